// Reset, and the way into and out of the executive.

.section .text.boot, "ax"
.global _start
_start:
    b reset
.balign 8
boot:                               // tables::Boot, which the packer fills in
    .quad {version}, 0, 0, 0, 0, 0

reset:
    msr daifset, #0xf
    adr x0, _start
    adr x19, boot
    ldp x1, x2, [x19, #8]           // load_address, image_bytes
    cmp x0, x1
    b.eq zero_memory
    mov x3, x1
1:  ldp x4, x5, [x0], #16
    stp x4, x5, [x3], #16
    subs x2, x2, #16
    b.hi 1b
    dsb sy
    ic iallu
    dsb sy
    isb
    br x1

zero_memory:
    ldr x0, [x19, #24]              // ranges_to_zero
1:  ldp x1, x2, [x0], #16
    cbz x2, leave_el2
2:  stp xzr, xzr, [x1], #16
    cmp x1, x2
    b.lo 2b
    b 1b

leave_el2:
    mrs x0, currentel
    cmp x0, #8
    b.ne enable_mmu
    mov x0, #1 << 31                // EL1 is AArch64, and nothing traps
    msr hcr_el2, x0
    mov x0, #0x33ff
    msr cptr_el2, x0
    mov x0, #3                      // EL1 may use the physical counter and timer
    msr cnthctl_el2, x0
    msr cntvoff_el2, xzr
    mrs x0, id_aa64pfr0_el1
    tst x0, #0xf << 24              // a GICv3's system registers?
    b.eq 1f
    mov x0, #0xf
    msr icc_sre_el2, x0
1:  mov x0, #0x3c5                  // EL1 on its own stack, interrupts masked
    msr spsr_el2, x0
    adr x0, enable_mmu
    msr elr_el2, x0
    eret

enable_mmu:
    msr spsel, #1
    mov x0, #3 << 20                // floating point for everyone
    msr cpacr_el1, x0
    mov x0, #0x203                  // EL0 may use the counters and the physical timer
    msr cntkctl_el1, x0
    mov x0, #0xff00                 // attribute 0 is Device-nGnRnE, 1 is write-back
    msr mair_el1, x0
    ldr x0, =0x2b5103510            // two 48-bit halves of 4 KiB pages, 40-bit physical addresses
    msr tcr_el1, x0
    ldp x0, x1, [x19, #32]          // identity_table, executive_table
    msr ttbr0_el1, x0
    msr ttbr1_el1, x1
    ldr x0, =vectors
    msr vbar_el1, x0
    tlbi vmalle1
    dsb sy
    isb
    ldr x0, =0x34d5d81d             // MMU and caches on; EL0 may maintain caches
    msr sctlr_el1, x0
    isb
    ldr x0, =stack_top
    mov sp, x0
    ldr x30, =resume                // by its linked address, as this one is about to go
    ldr x0, ={start}
    br x0
.ltorg

.macro registers, operation
    \operation x2, x3, [sp, #16]
    \operation x4, x5, [sp, #32]
    \operation x6, x7, [sp, #48]
    \operation x8, x9, [sp, #64]
    \operation x10, x11, [sp, #80]
    \operation x12, x13, [sp, #96]
    \operation x14, x15, [sp, #112]
    \operation x16, x17, [sp, #128]
    \operation x18, x19, [sp, #144]
    \operation x20, x21, [sp, #160]
    \operation x22, x23, [sp, #176]
    \operation x24, x25, [sp, #192]
    \operation x26, x27, [sp, #208]
    \operation x28, x29, [sp, #224]
.endm

.macro vector_registers, operation
    add x2, sp, #{vectors_offset}
.irp group, "v0.2d-v3.2d", "v4.2d-v7.2d", "v8.2d-v11.2d", "v12.2d-v15.2d", "v16.2d-v19.2d", "v20.2d-v23.2d", "v24.2d-v27.2d", "v28.2d-v31.2d"
    \operation {{\group}}, [x2], #64
.endr
.endm

.macro from_domain, handler
.balign 0x80
    stp x0, x1, [sp]
    adrp x0, \handler
    add x0, x0, :lo12:\handler
    b save
.endm

.macro unexpected, count
.rept \count
.balign 0x80
    ldr x0, =stack_top
    mov sp, x0
    b {unexpected}
.endr
.endm

.text
.balign 0x800
vectors:
    unexpected 8
    from_domain {exception}
    from_domain {interrupt}
    unexpected 6

// While a domain runs, the executive's stack pointer is at that domain's `Context`.
save:
    registers stp
    mrs x1, sp_el0
    stp x30, x1, [sp, #240]
    mrs x1, elr_el1
    mrs x2, spsr_el1
    stp x1, x2, [sp, #256]
    mrs x1, fpsr
    mrs x2, fpcr
    stp x1, x2, [sp, #272]
    mrs x1, tpidr_el0
    str x1, [sp, #288]
    vector_registers st1
    ldr x1, =stack_top
    mov sp, x1
    blr x0

// Runs the `Context` at x0.
resume:
    mov sp, x0
    vector_registers ld1
    ldp x1, x2, [sp, #288]
    msr tpidr_el0, x1
    msr ttbr0_el1, x2
    ldp x1, x2, [sp, #272]
    msr fpsr, x1
    msr fpcr, x2
    ldp x1, x2, [sp, #256]
    msr elr_el1, x1
    msr spsr_el1, x2
    ldp x30, x1, [sp, #240]
    msr sp_el0, x1
    registers ldp
    ldp x0, x1, [sp]
    eret
.ltorg
