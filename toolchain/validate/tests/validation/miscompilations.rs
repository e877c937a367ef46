//! Right code is accepted; the same code with a compiler's typical mistake is not.

use crate::fixture::Fixture;
use pancake_validate::Cause::{Control, Event, Memory, Value};

#[test]
fn shared_accesses_keep_their_number_order_width_and_operands() {
    let stores = "shared str w1, [x0]; shared str w2, [x0, 4]";
    let loads = "shared ldr w3, [x0, 8]; shared ldr w4, [x0, 8]";
    Fixture::new(
        "export fun f(d, a, b) {
            !st32 d, a; !st32 d + 4, b;
            var x = 0; var y = 0; !ld32 x, d + 8; !ld32 y, d + 8;
            return x + y;
        }",
        &format!("{stores}; {loads}; add x0, x3, x4; leave"),
    )
    .catches(
        stores,
        "bfi x1, x2, 32, 32; shared str x1, [x0]",
        Event,
        "wrong width",
    )
    .catches(stores, "shared stp w1, w2, [x0]", Event, "half of a pair")
    .catches(
        stores,
        "shared str w2, [x0, 4]; shared str w1, [x0]",
        Event,
        "address of a shared access",
    )
    .catches(
        stores,
        "shared str w1, [x0]; shared str w1, [x0, 4]",
        Event,
        "value of a shared store",
    )
    .catches(
        loads,
        "shared ldr w3, [x0, 8]; mov x4, x3",
        Event,
        "returns where the source does something else",
    )
    .catches(
        loads,
        &format!("{loads}; shared ldr w5, [x0, 8]"),
        Event,
        "makes a shared access where",
    )
    .catches(
        loads,
        &format!("{loads}; ldr w5, [x0, 8]"),
        Memory,
        "may lie outside",
    )
    .catches("shared ldr w4", "shared ldrsw x4", Value, "the result");
}

#[test]
fn barriers_keep_their_kind_and_place() {
    Fixture::new(
        "export fun f(d) {
            st @base, d; @cache_clean_line(d, 0, 0, 0); @barrier_store(0, 0, 0, 0); !stw d, 0;
            return d;
        }",
        "str x0, [x9]; dc cvac, x0; dmb st; shared str xzr, [x0]; leave",
    )
    .catches("dmb st", "dmb ld", Event, "barrier")
    .catches("dmb st", "nop", Event, "makes a shared access where")
    .catches(
        "dmb st; shared str xzr, [x0]",
        "shared str xzr, [x0]; dmb st",
        Event,
        "makes a shared access where",
    )
    .catches(
        "cvac, x0",
        "cvac, x9",
        Event,
        "address of a cache operation",
    )
    .catches(
        "str x0, [x9]; dc cvac, x0",
        "dc cvac, x0; str x0, [x9]",
        Memory,
        "local memory",
    );
}

#[test]
fn comparisons_keep_their_sign_width_and_strictness() {
    Fixture::new(
        "export fun f(a, b) { if a <+ b && b != 7 { a = a >> 3; } return a; }",
        "asr x2, x0, 3; cmp x0, x1; ccmp x1, 7, 4, lo; csel x0, x2, x0, ne; leave",
    )
    .catches(", lo;", ", lt;", Value, "the result")
    .catches(", lo;", ", ls;", Value, "the result")
    .catches("cmp x0, x1", "cmp w0, w1", Value, "the result")
    .catches("7, 4,", "7, 0,", Value, "the result")
    .catches("asr", "lsr", Value, "the result");
}

#[test]
fn narrow_arithmetic_needs_its_mask() {
    Fixture::new(
        "export fun f(a, b) { return ((a + b) * 5 & 4294967295) + ((ld8 @base) & 255) - (a - b); }",
        "add w2, w0, w1; add w2, w2, w2, lsl 2; ldrb w3, [x9]; sub x4, x0, x1
         add x0, x2, x3; sub x0, x0, x4; leave",
    )
    .catches("sub x4, x0, x1", "sub w4, w0, w1", Value, "the result")
    .catches("add w2, w2, w2", "add x2, x2, x2", Value, "the result")
    .catches("ldrb w3", "ldrsb x3", Value, "the result");
}

#[test]
fn a_load_does_not_cross_a_store_that_may_alias() {
    Fixture::new(
        "export fun f(p, q) { st p, 0; st p + 8, q; return (lds 1 q) + (lds 1 p); }",
        "stp xzr, x1, [x0]; ldr x0, [x1]; leave",
    )
    .catches(
        "stp xzr, x1, [x0]; ldr x0, [x1]",
        "ldr x2, [x1]; stp xzr, x1, [x0]; mov x0, x2",
        Value,
        "the result",
    )
    .catches(
        "stp xzr, x1, [x0]",
        "stp x1, xzr, [x0]",
        Value,
        "the result",
    )
    .catches(
        "ldr x0, [x1]",
        "ldr x2, [x1, 8]; str x2, [x1, 8]; ldr x0, [x1]",
        Memory,
        "may lie outside",
    );
}

#[test]
fn a_load_does_not_cross_a_foreign_call_or_a_shared_store() {
    let reload = "bl m_ffi_fill; ldr x0, [x19]";
    Fixture::new(
        "export fun f(d) {
            @fill(0, 0, @base, 8);
            var x = lds 1 @base; !stw x, 1;
            return lds 1 @base;
        }",
        &format!(
            "stp x19, x30, [sp, -16]!; mov x19, x9; mov x0, 0; mov x1, 0; mov x2, x9; mov x3, 8
             {reload}; mov x1, 1; shared str x1, [x0]; ldr x0, [x19] ; ldp x19, x30, [sp], 16; leave"
        ),
    )
    .catches(reload, "ldr x19, [x9]; bl m_ffi_fill; mov x0, x19", Event, "address of a shared access")
    .catches("ldr x0, [x19] ;", "", Value, "the result")
    .catches(reload, "bl m_ffi_fill; ldr x0, [x9]", Event, "address of a shared access")
    .catches("mov x3, 8", "mov x3, 16", Event, "word 3 of a foreign call");
}

#[test]
fn a_load_is_speculated_only_inside_local_memory() {
    Fixture::new(
        "export fun f(i, c) { var x = 0; if c { x = lds 1 @base + (i & 31) * 8; } return x; }",
        "and x2, x0, 31; ldr x2, [x9, x2, lsl 3]; cmp x1, 0; csel x0, x2, xzr, ne; leave",
    )
    .catches(
        "cmp x1, 0",
        "and x3, x0, 63; ldr x3, [x9, x3, lsl 3]; cmp x1, 0",
        Memory,
        "may lie outside",
    )
    .catches(
        "cmp x1, 0",
        "ldr x3, [x9, 256]; cmp x1, 0",
        Memory,
        "may lie outside",
    )
    .catches(
        "cmp x1, 0",
        "ldur x3, [x9, 4]; cmp x1, 0",
        Memory,
        "may lie outside",
    );
    Fixture::new(
        "export fun f(p) { var x = 0; if p { x = lds 1 p; } return x; }",
        "cbz x0, 1f; ldr x0, [x0]; 1:; leave",
    )
    .catches(
        "cbz x0, 1f; ldr x0, [x0]",
        "ldr x1, [x0]; cmp x0, 0; csel x0, x1, xzr, ne",
        Memory,
        "may lie outside",
    );
}

#[test]
fn spills_use_the_right_slot() {
    Fixture::new(
        "export fun f(a, b) { @g(a, b, a, b); return a - b; }",
        "sub sp, sp, 32; stp x0, x1, [sp]; str x30, [sp, 16]; mov x2, x0; mov x3, x1; bl m_ffi_g
         ldr x0, [sp]; ldr x1, [sp, 8]; sub x0, x0, x1; ldr x30, [sp, 16]; add sp, sp, 32; leave",
    )
    .catches("ldr x1, [sp, 8]", "ldr x1, [sp, 24]", Value, "the result")
    .catches(
        "str x30, [sp, 16]",
        "str x30, [sp, 16]; str w3, [sp, 12]",
        Value,
        "the result",
    )
    .catches(
        "stp x0, x1, [sp]",
        "stp x0, x1, [sp, -16]",
        Memory,
        "outside the routine's frame",
    )
    .catches(
        "mov x2, x0",
        "mov x2, x0; str x0, [sp, 32]",
        Memory,
        "outside the routine's frame",
    );
}

#[test]
fn a_promoted_global_is_written_back() {
    Fixture::new(
        "export fun f(n) { while n { g0 = g0 + n; n = n - 1; } return 0; }",
        "cbz x0, 2f; ldur x1, [x9, -48]
         1:; cut 1 body 0; add x1, x1, x0; subs x0, x0, 1; b.ne 1b; stur x1, [x9, -48]
         2:; cut 1 after 0; mov x0, 0; leave",
    )
    .catches("; stur x1, [x9, -48]", "", Value, "global `g0`")
    .catches(
        "stur x1, [x9, -48]",
        "stur x1, [x9, -48]; stur x1, [x9, -40]",
        Value,
        "global `g1`",
    )
    .catches("cbz x0, 2f;", "", Control, "two ways")
    .catches("b.ne 1b", "b.gt 1b", Control, "two ways");
}

#[test]
fn a_polling_loop_loads_every_time() {
    Fixture::new(
        "export fun f(d) { var s = 0; while !(s & 4) { !ld32 s, d; } return s; }",
        "1:; cut 1 body 1; shared ldr w1, [x0]; tbz x1, 2, 1b; mov x0, x1; leave",
    )
    .catches(
        "1:; cut 1 body 1; shared ldr w1, [x0]",
        "shared ldr w1, [x0]; 1:; cut 1 after 2",
        Control,
        "something else first",
    )
    .catches("tbz x1, 2", "tbz x1, 3", Control, "two ways")
    .refuses("cut 1 body 1;", "", Control, "cycle without a cut");
}

#[test]
fn divergence_and_termination_are_kept() {
    Fixture::new(
        "export fun f(a) { while a == 5 { skip; } return a; }",
        "cmp x0, 5; b.ne 2f; 1:; cut 1 body 0; b 1b; 2:; leave",
    )
    .catches(
        "b 1b",
        "nop",
        Control,
        "the source loops, and the code does not",
    )
    .catches(
        "2:;",
        "2:; cut 1 after 0; nop; 3:; cut 1 after 0; b 2b;",
        Control,
        "loop while the source stands still",
    );
}

#[test]
fn a_value_that_changes_late_in_a_loop_is_not_hoisted() {
    Fixture::new(
        "export fun f(d) {
            var a = 0; var b = 0; var c = 0;
            while 1 { !stw d, a; a = b; b = c; c = 1; }
            return 0;
        }",
        "mov x1, 0; mov x2, 0; mov x3, 0
         1:; cut 1 body 3; shared str x1, [x0]; mov x1, x2; mov x2, x3; mov x3, 1; b 1b",
    )
    .catches(
        "str x1, [x0]",
        "str xzr, [x0]",
        Event,
        "value of a shared store",
    )
    .catches(
        "mov x1, x2; mov x2, x3",
        "mov x2, x3; mov x1, x2",
        Event,
        "value of a shared store",
    );
}

#[test]
fn counters_with_constant_steps_move_together() {
    Fixture::new(
        "export fun f(p, n) {
            var sum = 0; var i = 0;
            while i <+ n { sum = sum + (lds 1 p + i * 8); i = i + 1; }
            return sum;
        }",
        "mov x2, 0; cbz x1, 2f
         1:; cut 1 body 2; ldr x3, [x0], 8; add x2, x2, x3; subs x1, x1, 1; b.ne 1b
         2:; cut 1 after 2; mov x0, x2; leave",
    )
    .catches("[x0], 8", "[x0], 16", Memory, "may lie outside")
    .catches("x1, x1, 1; b.ne", "x1, x1, 2; b.ne", Control, "two ways");
}

#[test]
fn a_count_down_meets_its_bound_only_in_steps_of_one() {
    Fixture::new(
        "export fun f(d, n) { while n > 0 { !stw d, n; n = n - 1; } return d; }",
        "cmp x1, 0; b.le 2f; 1:; cut 1 body 0; shared str x1, [x0]; subs x1, x1, 1; b.ne 1b; 2:; leave",
    )
    .catches("b.le 2f", "b.eq 2f", Control, "two ways");
    let by_two = Fixture::new(
        "export fun f(d, n) { while n > 0 { !stw d, n; n = n - 2; } return d; }",
        "cmp x1, 0; b.le 2f; 1:; cut 1 body 0; shared str x1, [x0]; sub x1, x1, 2; cmp x1, 0; b.gt 1b; 2:; leave",
    );
    by_two.catches("b.gt 1b", "b.ne 1b", Control, "two ways");
}

#[test]
fn a_rotated_loop_reuses_what_its_test_loaded() {
    Fixture::new(
        "export fun f(p) { var sum = 0; while (ld8 p) != 0 { sum = sum + (ld8 p); p = p + 1; } return sum; }",
        "mov x2, 0; ldrb w1, [x0]; cbz x1, 2f
         1:; cut 1 body 1; add x2, x2, x1; ldrb w1, [x0, 1]!; cbnz x1, 1b
         2:; cut 1 after 1; mov x0, x2; leave",
    )
    .catches("ldrb w1, [x0, 1]!; cbnz x1", "ldrb w3, [x0, 1]!; cbnz x3", Value, "the result");
}

#[test]
fn carries_take_any_non_zero_word_as_one() {
    Fixture::new(
        "export fun f(a, b, c) { var 2 r = __add_with_carry__(a, b, c); return r.0 ^ r.1; }",
        "cmp x2, 1; adcs x0, x0, x1; cset x1, cs; eor x0, x0, x1; leave",
    )
    .catches("cmp x2, 1", "and x2, x2, 1; cmp x2, 1", Value, "the result")
    .catches("cset x1, cs", "cset x1, vs", Value, "the result");
}

#[test]
fn z3_proves_what_normal_forms_leave() {
    let fixture = Fixture::unchecked(
        "export fun f(a, b) { return (a | b) - (a & b); }",
        "eor x0, x0, x1; leave",
    );
    assert!(fixture.accepted().solver_queries > 0);
    let under_products = Fixture::unchecked(
        "export fun f(a, b) { var x = (a | b) - (a & b) >>> 3; return x * a * b + (x * b #>> 9); }",
        "eor x2, x0, x1; lsr x2, x2, 3; mul x2, x2, x1; ror x3, x2, 9; madd x0, x2, x0, x3; leave",
    );
    assert!(under_products.accepted().solver_queries > 0);
    under_products.catches("eor x2", "orr x2", Value, "the result");
    let rare = "mov x2, 0x1234; cmp x0, x2, lsl 40; eor x0, x0, x1; cinc x0, x0, eq";
    fixture.catches("eor x0, x0, x1", rare, Value, "the result");
}
