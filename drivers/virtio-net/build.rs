//! Proves, compiles and links the driver.

fn main() {
    pancake_build::Build::new()
        .file("src/driver.pnk")
        .model("src/device.vpr")
        .compile("virtio_net");
}
