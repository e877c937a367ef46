//! Proves, compiles and links both modules.

fn main() {
    pancake_build::Build::new()
        .file("src/stack.pnk")
        .compile("stack");
    pancake_build::Build::new()
        .file("src/meter.pnk")
        .compile("meter");
}
