//! Wrong programs of the kinds that `pancake2viper` accepts, each beside a right one.

use crate::harness::{options, run, run_with};
use pancake_lang::abi::Module;
use pancake_verify::{Options, Status};

twins! {
    h01_less_than_is_signed:
        "fun negative(word) { /@ ensures retval == [[(word >= 1 << 63) ~ 0]] @/ return word < 0; }"
        => "postcondition", "retval == 0";
    h02_constants_are_words:
        "fun small() { /@ ensures retval == [[0 ~ 1]] @/ var all = -1; return all <+ 9; }"
        => "postcondition", "retval == 1";
    h02_constants_are_checked_for_overflow:
        "fun gap() { return [[7 - 4 ~ 4 - 7]]; }" => "overflow", "below 0";
    h02_annotations_are_unbounded:
        "fun top() { /@ assert (1 << 63) [[> ~ <]] 0 @/ return 0; }" => "assertion", "< 0";
    h03_break_leaves_with_its_own_state:
        "fun early() {
            /@ ensures retval == [[40 ~ 5]] @/
            var n = 0;
            while n <+ 5 {
                /@ invariant n <= 2 @/
                if n == 2 { n = 40; break; }
                n = n + 1;
            }
            return n;
        }" => "postcondition", "retval == 5";
    h04_byte_stores_hit_their_own_word:
        "fun poke() {
            /@ requires acc(heap[0..20]) @/ /@ ensures retval == [[3 ~ 0]] @/
            st @base + 16, 0; st8 @base + 16, 3;
            return lds 1 @base + 16;
        }" => "postcondition", "retval == 0";
    h05_fields_follow_nested_structs:
        "fun last() { /@ ensures retval == [[13 ~ 11]] @/ var {3,1} s = < <10, 11, 12>, 13 >; return s.1; }"
        => "postcondition", "retval == 11";
    h06_a_struct_store_reads_first:
        "fun slide() {
            /@ requires acc(heap[0..3]) @/ /@ ensures retval == [[2 ~ 1]] @/
            st @base, <1, 2>; st @base + 8, lds 2 @base;
            return lds 1 @base + 16;
        }" => "postcondition", "retval == 1";
    h07_base_is_not_zero:
        "fun first() { /@ requires acc(heap[@base]) @/ st [[@base ~ 0]], 6; return 0; }"
        => "out-of-bounds", "local memory";
    h08_foreign_calls_write_their_buffer:
        "/@ method ffiscribble(c: Int, clen: Int, a: Int, alen: Int) @/
        fun keep() {
            /@ requires acc(heap[0..2]) @/ /@ ensures retval == 6 @/
            st @base, 6; @scribble(0, 0, @base + [[8 ~ 0]], 8);
            return lds 1 @base;
        }" => "postcondition", "retval == 6";
    h09_exists_is_not_forall:
        "/@ function lucky(n: Int): Bool { n == 7 } @/
        fun find() { /@ assert lucky(7) && !lucky(1) && [[ ~ !]](exists n: Int :: lucky(n)) @/ return 0; }"
        => "assertion", "exists";
    h10_shifts_stay_below_the_word_size:
        "fun far(word) { return word << [[63 ~ 64]]; }" => "shift", "64 or more";
    h11_shifts_drop_bits_at_the_word_size:
        "fun back(word) { /@ requires word & 7 @/ /@ ensures retval == [[word % 2 ~ word % 4]] @/ return (word << 63) >>> 63; }"
        => "postcondition", "word % 4";
    h12_the_model_sees_a_truncated_value:
        "/@ shared w u8 port[80] @/ fun put() { !st8 80, [[513 ~ 512]]; return 0; }
        --- model
        method store_port(heap: IArray, gv: Ref, addr: Int, value: Int) requires value != 0"
        => "precondition", "value != 0";
    h13_no_function_is_dropped:
        "fun rare(word) { /@ assert [[word >= 0 ~ false]] @/ var half = ld32 @base; return half #>> 3; }"
        => "assertion", "false";
    h14_an_invariant_outside_a_loop_is_refused:
        "fun spin(n) { [[while ~ if]] n { /@ invariant n >= 0 @/ n = 0; } return 0; }"
        => "misplaced", "directly inside";
    h14_an_invariant_in_a_branch_of_a_loop_is_refused:
        "fun spin(n) { while n { [[ ~ if n {]] /@ invariant n >= 0 @/ [[ ~ }]] n = 0; } return 0; }"
        => "misplaced", "directly inside";
    h15_use_checks_the_range:
        "/@ shared w u8 port[80] @/ fun put() { /@ use port @/ !st8 [[80 ~ 81]], 1; return 0; }"
        => "region", "outside region `port`";
    h15_use_checks_the_width:
        "/@ shared w u8 port[80] @/ fun put() { /@ use port @/ [[!st8 ~ !stw]] 80, 1; return 0; }"
        => "region", "allows no 64-bit store";
    h15_use_checks_the_direction:
        "/@ shared [[r ~ w]] u8 port[80] @/ fun get(v) { /@ use port @/ !ld8 v, 80; return v; }"
        => "region", "allows no 8-bit load";
    h16_use_names_one_access:
        "/@ shared w u8 free[80] @/ /@ shared w u8 strict[81] @/
        fun put(c) { if c { /@ use free @/ !st8 80, 1; } !st8 81, [[2 ~ 1]]; return 0; }
        --- model
        method store_free(addr: Int, value: Int)
        method store_strict(addr: Int, value: Int) requires value == 2" => "precondition", "store_strict";
    h16_use_does_not_enter_a_block:
        "/@ shared w u8 port[80] @/
        fun put(c) { [[if c { /@ use port @/ ~ /@ use port @/ if c {]] !st8 80, 1; } return 0; }"
        => "misplaced", "no shared access of this block";
    h17_a_comment_declares_nothing:
        "[[ ~ //]] /@ shared w u8 port[80] @/
        fun put() { !st8 80, 1; return 0; }" => "region", "no shared region";
    h18_computed_addresses_are_aligned:
        "/@ shared w u32 port[ [[84 ~ 82]] ] @/ fun put() { var at = [[84 ~ 82]]; !st32 at, 1; return 0; }"
        => "misaligned", "multiple of 4";
    h19_overlapping_regions_are_not_guessed:
        "/@ shared w u8 low[80..90] @/ /@ shared w u8 high[88..99] @/
        fun put(at) { /@ requires 80 <= at < [[88 ~ 89]] @/ !st8 at, 1; return 0; }" => "region", "both `low` and `high`";
    h21_ghost_functions_terminate:
        "/@ function depth(n: Int): Int { [[n <= 0 ? 0 : ~ ]] depth(n - 1) + 1 } @/
        fun use_it(c) { if c { /@ assert depth(0) == [[0 ~ depth(-1) + 1]] @/ } return 0; }" => "termination", "`depth`";
    h21_ghost_functions_have_a_measure:
        "/@ function same(n: Int): Int { [[n ~ same(n)]] + 1 } @/" => "termination", "`same` is recursive";
    h21_assumed_functions_are_satisfiable:
        "/@ function pick(n: Int): Int ensures result > n && result [[> ~ <]] n - 1 @/" => "vacuous", "result < n - 1";
    h21_assumed_functions_are_satisfiable_where_used:
        "/@ function pick(n: Int): Int ensures 0 <= result < n @/
        fun use_it(c) { if c { /@ assert pick([[9 ~ 0]]) < 9 @/ } return 0; }" => "vacuous", "pick(0)";
    h22_old_heap_is_the_old_heap:
        "fun bump() {
            /@ requires acc(heap[2]) && heap[2] == 4 @/
            /@ ensures acc(heap[2]) && heap[2] == old(heap)[2] [[+ 1 ~ ]] @/
            st @base + 16, 5; return 0;
        }" => "postcondition", "old(heap)[2]";
    h22_old_of_a_parameter_is_its_first_value:
        "fun wipe(n) { /@ requires n == 3 @/ n = 0; /@ assert n == old(n) [[- 3 ~ ]] @/ return 0; }"
        => "assertion", "n == old(n)";
    h22_old_of_a_local_is_refused:
        "fun wipe(n) { var m = n; m = 0; /@ assert m <= old([[n ~ m]]) @/ return 0; }" => "type", "`old` does not affect";
    h23_a_boolean_is_one:
        "fun yes() { /@ ensures retval == (3 < 4) @/ return [[1 ~ 9]]; }" => "postcondition", "retval ==";
    h24_main_starts_with_the_initial_globals:
        "var level = 8;
        fun main() { /@ requires acc(gv.level) && gv.level == [[8 ~ 2]] @/ return level; }" => "precondition", "gv.level == 2";
    h24_callers_cannot_vouch_for_globals:
        "var level = 8; /@ invariant level == 8 @/
        export fun read() { /@ requires level == [[8 ~ 2]] @/ return level; }" => "precondition", "no caller of `read`";
    h25_the_heap_has_its_real_size:
        "fun far() { /@ requires acc(heap[0..900000]) @/ st @base + [[8184 ~ 8192]], 1; return 0; }"
        => "out-of-bounds", "8192 bytes";
    h26_a_fraction_of_a_predicate_is_a_fraction:
        "/@ predicate cell() { acc(heap[1]) } @/
        fun put() { /@ requires acc(cell(), [[write ~ 1/2]]) @/ /@ unfold cell() @/ st @base + 8, 1; return 0; }"
        => "assertion", "unfold";
    h26_so_is_a_fraction_of_an_opened_one:
        "/@ predicate cell() { acc(heap[1]) } @/
        fun put() { /@ requires acc(cell(), [[write ~ 1/2]]) @/ st @base + 8, 1; return 0; }"
        => "permission", "full permission";
}

#[test]
fn h20_only_needs_a_real_name() {
    let text = "fun sound() { return 0; } fun broken() { /@ assert false @/ return 0; }";
    let only = |name: &str| {
        run_with(
            text,
            &Module::new("test"),
            Options {
                only: vec![name.into()],
                ..options()
            },
        )
    };
    only("borken").assert_rejected("unknown-function", "`borken`");
    only("broken").assert_rejected("assertion", "false");
    let outcome = only("sound");
    outcome.assert_proved();
    assert_eq!(
        outcome.report.function("broken").unwrap().status,
        Status::Unverified
    );
    run(text).assert_rejected("assertion", "false");
}
