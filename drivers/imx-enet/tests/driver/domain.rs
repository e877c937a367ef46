//! The crate as it is linked, Rust included, with plain memory for a device.

use imx_enet::Enet;
use lionsos_glue::config::{DeviceResources, NetDriver, Region};
use lionsos_glue::host::{self, Signal};
use lionsos_glue::{Channel, ConfigError, Domain};

fn word<T>(region: Region, offset: u64) -> *mut T {
    assert!(offset + size_of::<T>() as u64 <= region.size);
    std::ptr::with_exposed_provenance_mut((region.vaddr + offset) as usize)
}

fn read<T: Copy>(region: Region, offset: u64) -> T {
    // SAFETY: in bounds of memory that is never freed.
    unsafe { word::<T>(region, offset).read_volatile() }
}

fn write<T>(region: Region, offset: u64, value: T) {
    // SAFETY: as in `read`.
    unsafe { word::<T>(region, offset).write_volatile(value) }
}

#[test]
fn a_frame_crosses_the_domain_and_either_interrupt_is_acknowledged() {
    let resources = host::config::<DeviceResources>();
    let net = host::config::<NetDriver>();
    // SAFETY: this is refused before the module runs.
    let refused = unsafe { Enet::start(resources, net, true) };
    assert_eq!(
        refused.err(),
        Some(ConfigError("it needs registers and two rings"))
    );

    resources.num_regions = 3;
    resources.num_irqs = 2;
    resources.irqs[1] = 1;
    for (index, region) in resources.regions[..3].iter_mut().enumerate() {
        *region = host::device_region(0x1000, 0x6000_0000 + 0x1000 * index as u64);
    }
    net.virt_rx = host::net_connection(8, 2);
    net.virt_tx = host::net_connection(8, 3);
    let (registers, ring) = (resources.regions[0].region, resources.regions[1].region);
    // SAFETY: the regions are distinct and never freed, and no other test starts the module.
    let mut enet = unsafe { Enet::start(resources, net, true) }.unwrap();
    assert_eq!(read::<u32>(registers, 0x180), 0x6000_1000);
    assert_eq!(read::<u32>(registers, 0x1c0), 0x18);

    write(net.virt_rx.free_queue, 8, 0x5000_0800u64);
    write(net.virt_rx.free_queue, 0, 1u16);
    enet.notified(Channel::new(2));
    assert_eq!(read::<u64>(ring, 0), 0x5000_0800_8000_0000);
    assert_eq!(host::take_signals(), []);

    write(ring, 0, 0x0800_0040u32);
    write(registers, 0x004, 1u32 << 25);
    enet.notified(Channel::new(1));
    assert_eq!(
        read::<[u64; 2]>(net.virt_rx.active_queue, 8),
        [0x5000_0800, 64]
    );
    assert_eq!(host::take_signals(), [Signal::Notify(2), Signal::IrqAck(1)]);

    enet.notified(Channel::new(0));
    assert_eq!(host::take_signals(), [Signal::IrqAck(0)]);
}
