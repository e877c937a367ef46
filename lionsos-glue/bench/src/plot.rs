//! Cost against batch size, as an SVG.

use std::fmt::Write;

const COLOURS: [&str; 6] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9",
];
const LEFT: f64 = 64.0;
const RIGHT: f64 = 616.0;
const TOP: f64 = 44.0;
const BOTTOM: f64 = 340.0;

/// Draws each named series of costs over `batches`, on a logarithmic axis.
pub fn svg(batches: &[u64], series: &[(String, Vec<f64>)]) -> String {
    let highest = series
        .iter()
        .flat_map(|(_, costs)| costs)
        .fold(1.0, |a, &b| b.max(a));
    let step = (highest / 600.0).ceil() * 100.0;
    let lines = (highest / step).ceil();
    let widest = batches.iter().fold(2, |a, &b| b.max(a)) as f64;
    let x = |batch: u64| LEFT + 16.0 + (RIGHT - LEFT - 32.0) * (batch as f64).log(widest);
    let y = |cost: f64| BOTTOM - (BOTTOM - TOP) * cost / (lines * step);

    let mut svg = String::from(
        "<svg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 640 392' width='640' \
         font-family='sans-serif' font-size='13' fill='#222'>\n\
         <rect width='640' height='392' fill='white'/>\n\
         <text x='64' y='26' font-size='15' font-weight='bold'>Driver instructions per echoed packet</text>\n\
         <text x='340' y='382' text-anchor='middle'>Packets per interrupt</text>\n",
    );
    // Writing to a string cannot fail.
    macro_rules! draw {
        ($($element:tt)*) => { _ = writeln!(svg, $($element)*) };
    }
    for cost in (0..=lines as u64).map(|line| line as f64 * step) {
        let y = y(cost);
        draw!("<path d='M{LEFT} {y:.1}H{RIGHT}' stroke='#ddd'/>");
        draw!("<text x='56' y='{y:.1}' dy='4' text-anchor='end'>{cost}</text>");
    }
    for &batch in batches {
        draw!(
            "<text x='{:.1}' y='360' text-anchor='middle'>{batch}</text>",
            x(batch)
        );
    }
    for (row, ((name, costs), colour)) in series.iter().zip(COLOURS.iter().cycle()).enumerate() {
        let points: Vec<_> = batches
            .iter()
            .zip(costs)
            .map(|(&batch, &cost)| (x(batch), y(cost)))
            .collect();
        let path: Vec<_> = points
            .iter()
            .map(|(x, y)| format!("{x:.1},{y:.1}"))
            .collect();
        draw!(
            "<polyline points='{}' fill='none' stroke='{colour}' stroke-width='2'/>",
            path.join(" ")
        );
        let legend_y = TOP + 16.0 + 18.0 * row as f64;
        for (x, y) in points.into_iter().chain([(410.0, legend_y)]) {
            draw!("<circle cx='{x:.1}' cy='{y:.1}' r='3.5' fill='{colour}'/>");
        }
        let name = name.replace('&', "&amp;").replace('<', "&lt;");
        draw!("<text x='420' y='{legend_y}' dy='4'>{name}</text>");
    }
    svg + "</svg>\n"
}
