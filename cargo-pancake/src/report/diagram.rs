//! The system as SVG: devices on the left, then drivers, virtualisers, copiers and applications.
//!
//! Each virtualiser, copier and lone driver has a lane that is clear to its right, so a channel
//! can run along it without crossing a box.

use super::Standing;
use crate::image::record::{DomainRecord, EndRecord, SystemRecord};
use pancake_system::xml::escape;

const BOX_WIDTH: i64 = 168;
const BOX_HEIGHT: i64 = 58;
const COLUMN_PITCH: i64 = 216;
const LANE_PITCH: i64 = 76;
const MARGIN: i64 = 8;
/// Room for channels between domains of one column.
const ARC_ROOM: i64 = 64;
const NAME_CHARACTERS: usize = 19;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Column {
    Device,
    Driver,
    Virtualiser,
    Copier,
    Application,
}

/// The middle of a box's left edge.
#[derive(Clone, Copy, Debug)]
struct Place {
    x: i64,
    y: i64,
}

fn column(domain: &DomainRecord) -> Column {
    match domain.role.as_deref() {
        _ if domain.device.is_some() => Column::Driver,
        Some("net-copier") => Column::Copier,
        Some(_) => Column::Virtualiser,
        None => Column::Application,
    }
}

fn subsystem(domain: &DomainRecord) -> Option<&str> {
    domain.role.as_deref()?.split('-').next()
}

/// The place of each domain, in order.
fn lay_out(domains: &[DomainRecord]) -> Vec<Place> {
    let mut columns: Vec<Column> = domains.iter().map(column).collect();
    columns.extend(columns.contains(&Column::Driver).then_some(Column::Device));
    columns.sort_unstable();
    columns.dedup();
    let members =
        |wanted: Column| (0..domains.len()).filter(move |&index| column(&domains[index]) == wanted);
    let mut heights: Vec<i64> = vec![0; domains.len()];
    let mut next = 0;
    for driver in members(Column::Driver) {
        let first = next;
        let same = |index: &usize| subsystem(&domains[*index]) == subsystem(&domains[driver]);
        for virtualiser in members(Column::Virtualiser).filter(same) {
            let top = next;
            if domains[virtualiser].role.as_deref() == Some("net-virt-rx") {
                for copier in members(Column::Copier) {
                    heights[copier] = next;
                    next += LANE_PITCH;
                }
            }
            next = next.max(top + LANE_PITCH);
            heights[virtualiser] = (top + next - LANE_PITCH) / 2;
        }
        next = next.max(first + LANE_PITCH);
        heights[driver] = (first + next - LANE_PITCH) / 2;
    }
    let applications = members(Column::Application).count() as i64;
    let top = (next - applications * LANE_PITCH).max(0) / 2;
    for (row, application) in members(Column::Application).enumerate() {
        heights[application] = top + row as i64 * LANE_PITCH;
    }
    let place = |(domain, height): (&DomainRecord, i64)| Place {
        x: MARGIN + COLUMN_PITCH * columns.partition_point(|&left| left < column(domain)) as i64,
        y: MARGIN + BOX_HEIGHT / 2 + height,
    };
    domains.iter().zip(heights).map(place).collect()
}

pub fn render(system: &SystemRecord) -> String {
    let places = lay_out(&system.domains);
    let place_of = |end: &EndRecord| {
        let index = system
            .domains
            .iter()
            .position(|domain| domain.name == end.domain)?;
        Some(places[index])
    };
    let mut svg = String::new();
    for [a, b] in &system.channels {
        if let (Some(from), Some(to)) = (place_of(a), place_of(b)) {
            let class = if a.call || b.call { "call" } else { "channel" };
            let title = escape(format_args!(
                "{} ({}) and {} ({})",
                a.domain, a.id, b.domain, b.id
            ));
            svg += &format!(
                r#"<path class="{class}" d="{}"><title>{title}</title></path>"#,
                route(from, to)
            );
        }
    }
    for (index, (domain, place)) in system.domains.iter().zip(&places).enumerate() {
        if let Some(device) = &domain.device {
            let left = Place {
                x: place.x - COLUMN_PITCH,
                ..*place
            };
            let irqs: Vec<String> = domain.irqs.iter().map(u32::to_string).collect();
            svg += &format!(r#"<path class="wire" d="{}"/>"#, route(left, *place));
            svg += &draw_box(
                left,
                "device",
                device,
                ["device", &format!("IRQ {}", irqs.join(", "))],
            );
        }
        let standing = Standing::of(&domain.modules);
        let priority = format!("priority {}", domain.priority);
        let drawn = draw_box(
            *place,
            standing.class(),
            &domain.name,
            [standing.label(), &priority],
        );
        svg += &format!(r##"<a href="#domain-{index}">{drawn}</a>"##);
    }
    let width = places.iter().map(|place| place.x).max().unwrap_or(0) + BOX_WIDTH + ARC_ROOM;
    let height = places.iter().map(|place| place.y).max().unwrap_or(0) + BOX_HEIGHT / 2 + MARGIN;
    format!(
        r#"<svg viewBox="0 0 {width} {height}" width="{width}" role="img" aria-label="The domains and their channels">{svg}</svg>"#
    )
}

fn route(a: Place, b: Place) -> String {
    let (left, right) = if a.x <= b.x { (a, b) } else { (b, a) };
    let start = left.x + BOX_WIDTH;
    if left.x == right.x {
        let bulge = start + (24 + (left.y - right.y).abs() / 6).min(ARC_ROOM);
        return format!(
            "M{start} {} C{bulge} {0} {bulge} {1} {start} {1}",
            left.y, right.y
        );
    }
    let turn = right.x - (COLUMN_PITCH - BOX_WIDTH);
    let middle = (turn + right.x) / 2;
    // Lines from above and below arrive apart.
    let arrival = right.y + ((left.y - right.y) / 8).clamp(-BOX_HEIGHT / 3, BOX_HEIGHT / 3);
    format!(
        "M{start} {} H{turn} C{middle} {0} {middle} {arrival} {} {arrival}",
        left.y, right.x
    )
}

fn draw_box(Place { x, y }: Place, class: &str, name: &str, details: [&str; 2]) -> String {
    let mut shown: String = name.chars().take(NAME_CHARACTERS).collect();
    if shown.len() < name.len() {
        shown.pop();
        shown.push('…');
    }
    let (top, centre) = (y - BOX_HEIGHT / 2, x + BOX_WIDTH / 2);
    let mut drawn = format!(
        r#"<g class="{class}"><title>{}</title><rect x="{x}" y="{top}" width="{BOX_WIDTH}" height="{BOX_HEIGHT}" rx="6"/>"#,
        escape(name)
    );
    let lines = [
        ("name", shown.as_str(), 20),
        ("detail", details[0], 36),
        ("detail", details[1], 50),
    ];
    for (class, text, down) in lines {
        drawn += &format!(
            r#"<text class="{class}" x="{centre}" y="{}">{}</text>"#,
            top + down,
            escape(text)
        );
    }
    drawn + "</g>"
}
