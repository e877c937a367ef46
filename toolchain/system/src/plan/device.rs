//! Gives a driver its registers, DMA memory and interrupts.

use super::builder::Builder;
use super::domains::Binding;
use crate::log::Result;
use crate::model::{Access, Irq, PAGE};
use crate::sections::{self, ARRAY_LENGTH, DeviceView, Section};
use pancake_lang::diagnostic::Diagnostic;
use pancake_lang::source::Span;

/// Connects a subsystem's driver, and returns its binding.
pub(super) fn connect_named<'a>(
    builder: &mut Builder<'_>,
    name: &str,
    bindings: &'a [Binding],
) -> Result<&'a Binding> {
    let domain = builder.domain(name);
    let binding = bindings.iter().find(|binding| binding.domain == domain);
    let binding = binding.expect("casting binds each subsystem's driver");
    connect(builder, binding)?;
    Ok(binding)
}

pub(super) fn connect(builder: &mut Builder<'_>, binding: &Binding) -> Result<()> {
    let Binding {
        domain,
        device,
        needs,
    } = binding;
    check_needs(builder, binding)?;
    let owner = builder.name(*domain).to_owned();
    let mut views: Vec<DeviceView> = Vec::new();
    if let Some((size, registers)) = needs.registers.zip(device.registers.as_ref()) {
        let io_addr = registers.start - registers.start % PAGE;
        // Small devices, such as virtio's slots, share a page.
        let mut regions = builder.system.regions.iter();
        let shared =
            regions.position(|region| region.physical() == Some(io_addr..io_addr + size.value));
        let region = shared.unwrap_or_else(|| {
            builder.region(
                format!("{owner}/registers"),
                size.value,
                Some(io_addr),
                device.name.span,
            )
        });
        let mut view = builder.map_as(*domain, region, Access::READ_WRITE, false);
        view.vaddr += registers.start % PAGE;
        views.push(DeviceView { view, io_addr });
    }
    for dma in &needs.dma {
        let region = builder.dma_region(
            format!("{owner}/{}", dma.name),
            dma.size.value,
            dma.size.span,
        )?;
        let io_addr = device_address(builder, binding, region, builder.board.dma_top.span);
        let view = builder.map_as(*domain, region, Access::READ_WRITE, dma.cached);
        views.push(DeviceView { view, io_addr });
    }
    let mut section = Section::new(&sections::DEVICE);
    for (index, view) in views.iter().enumerate() {
        section.put(8 + 24 * index, *view);
    }
    for (index, &number) in device.irqs.iter().enumerate() {
        let id = builder.free_id(*domain, number.span)?;
        builder.system.domains[*domain].irqs.push(Irq {
            number,
            id,
            edge: device.edge,
        });
        section.put(1544 + index, id.value);
    }
    section
        .put(5, views.len() as u8)
        .put(6, device.irqs.len() as u8);
    let driver = &mut builder.system.domains[*domain];
    driver.settings.extend(device.settings.iter().cloned());
    let span = driver.name.span;
    builder.configure(*domain, section, span);
    Ok(())
}

/// The address of a DMA region, which the device must be able to reach. `placed` put it there.
pub(super) fn device_address(
    builder: &mut Builder<'_>,
    binding: &Binding,
    region: usize,
    placed: Span,
) -> u64 {
    let region = &builder.system.regions[region];
    let (range, bits) = (
        region.physical().unwrap_or_default(),
        binding.needs.dma_bits,
    );
    if u128::from(range.end) > 1 << bits.value {
        let message = format!(
            "DMA region `{}` ends at {:#x}, beyond the {} address bits of `{}`",
            region.name, range.end, bits.value, binding.device.name.value
        );
        let error = Diagnostic::error("dma-out-of-reach", message).at(placed);
        builder
            .log
            .push(error.label(bits.span, "the driver's limit"));
    }
    range.start
}

fn check_needs(
    builder: &mut Builder<'_>,
    Binding {
        domain,
        device,
        needs,
    }: &Binding,
) -> Result<()> {
    let window = device.registers.as_ref();
    let window = window.map_or(0, |range| {
        range.end.next_multiple_of(PAGE) - (range.start - range.start % PAGE)
    });
    let compatible = needs.compatible.is_empty()
        || device
            .compatible
            .value
            .iter()
            .any(|name| needs.compatible.contains(name));
    let (problem, need) = match needs.registers {
        _ if !compatible => (
            format!("drives only {}", needs.compatible.join(" and ")),
            needs.span,
        ),
        Some(size) if size.value > window => (
            format!(
                "needs {:#x} bytes of registers, and the device has {window:#x}",
                size.value
            ),
            size.span,
        ),
        _ if needs.irqs.value > device.irqs.len() => (
            format!(
                "needs {} interrupt lines, and the device has {}",
                needs.irqs.value,
                device.irqs.len()
            ),
            needs.irqs.span,
        ),
        _ if needs.dma.len() >= ARRAY_LENGTH => (
            format!("needs more than sDDF's {ARRAY_LENGTH} regions"),
            needs.span,
        ),
        _ => return Ok(()),
    };
    let driver = &builder.system.domains[*domain];
    let message = format!(
        "`{}` does not suit board `{}`: it {problem}",
        driver.name.value, builder.board.name
    );
    let error = Diagnostic::error("unmet-needs", message)
        .at(driver.program.span)
        .label(need, "the driver's need")
        .label(device.name.span, "the device");
    Err(builder.log.reject(error))
}
