//! A `memcpy` for domains that move frames.

/// Replaces the domain's `memcpy` with one that moves 64 bytes at a time at any alignment.
///
/// Rust's own takes over an instruction a byte when source and target are aligned differently, as
/// a payload behind its headers is. This one uses vectors of bytes, which need no alignment.
#[macro_export]
macro_rules! vector_memcpy {
    () => {
        #[cfg(target_os = "none")]
        ::core::arch::global_asm!(
            ".pushsection .text.memcpy, \"ax\"",
            ".global memcpy",
            ".type memcpy, %function",
            ".balign 4",
            "memcpy:",
            "   mov x3, x0",
            "   lsr x4, x2, #6",
            "   cbz x4, 2f",
            "1: ld1 {v0.16b-v3.16b}, [x1], #64",
            "   sub x4, x4, #1",
            "   st1 {v0.16b-v3.16b}, [x3], #64",
            "   cbnz x4, 1b",
            "2: tbz x2, #5, 3f",
            "   ld1 {v0.16b, v1.16b}, [x1], #32",
            "   st1 {v0.16b, v1.16b}, [x3], #32",
            "3: tbz x2, #4, 4f",
            "   ld1 {v0.16b}, [x1], #16",
            "   st1 {v0.16b}, [x3], #16",
            "4: tbz x2, #3, 5f",
            "   ld1 {v0.8b}, [x1], #8",
            "   st1 {v0.8b}, [x3], #8",
            "5: ands x2, x2, #7",
            "   b.eq 7f",
            "6: ldrb w4, [x1], #1",
            "   subs x2, x2, #1",
            "   strb w4, [x3], #1",
            "   b.ne 6b",
            "7: ret",
            ".size memcpy, . - memcpy",
            ".popsection",
            options(raw),
        );
    };
}
