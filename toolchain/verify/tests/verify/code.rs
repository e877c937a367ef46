//! Each construct of Pancake, and each semantic Error.

use crate::harness::{options, run_with};
use pancake_lang::abi::{Abi, Module};

twins! {
    addition_overflows:
        "fun next(n) { /@ requires n [[< ~ <=]] 0xffffffffffffffff @/ return n + 1; }" => "overflow", "addition";
    multiplication_overflows:
        "fun area(w, h) { /@ requires w < 1 << 32 && h <= (1 << 32) + [[0 ~ 2]] @/ return w * h; }" => "overflow", "multiplication";
    an_inner_step_overflows:
        "fun same(a, b) { /@ requires b <= a @/ return [[a - b + b ~ a + b - b]]; }" => "overflow", "addition";
    an_initialiser_overflows:
        "var start = 3; var before = start - [[3 ~ 4]];" => "overflow", "subtraction";
    a_product_of_large_constants_wraps_to_a_constant:
        "fun main() {
            /@ ensures retval == 0xa7b459162ab6d1b0 @/ [[/@ wrapping @/ ~ ]]
            var k = 0x964542709ea8a305; return (k * -1) ^ (k * -3) * -5;
        }" => "overflow", "multiplication";
    a_mask_allows_wrapping:
        "fun length(tail, head) {
            /@ ensures (head + retval) % 65536 == tail % 65536 && retval < 65536 @/
            return (tail - head) [[& 65535 ~ ]];
        }" => "overflow", "subtraction";
    a_narrow_store_allows_wrapping:
        "fun put(a, b) { /@ ensures (ld8 @base) == (a - b) % 256 @/ [[st8 ~ st]] @base, a - b; return 0; }"
        => "overflow", "subtraction";
    wrapping_lasts_to_the_end_of_its_block:
        "fun negate(n) {
            /@ ensures (retval + n) % (1 << 64) == 0 @/
            [[ ~ {]] /@ wrapping @/ [[ ~ };]] return 0 - n;
        }" => "overflow", "subtraction";
    wrapping_does_not_reach_a_callee:
        "[[/@ wrapping @/ ~ ]] fun negate(n) { return 0 - n; } fun outer(n) { /@ wrapping @/ return negate(n); }"
        => "overflow", "subtraction";
    a_negative_literal_subtracts:
        "fun before(n) { /@ requires n >= [[2 ~ 1]] ensures retval == n - 2 @/ return n + -2; }" => "overflow", "addition";
    complement_and_constant_masks:
        "fun clear(n) {
            /@ ensures retval == n - (n & 0xf0) + 0x[[1 ~ 3]]0 @/
            return n & (0xf0 ^ -1) | 0x10;
        }" => "postcondition", "retval";
    fields_are_packed_with_or:
        "fun pack(high, low) {
            /@ requires high < 256 && low * 2 < [[512 ~ 514]] @/ /@ ensures retval == high * 256 + low @/
            return high << 8 | low;
        }" => "postcondition", "retval";
    a_power_of_two_mask_tells_slots_apart:
        "fun collide(a, b, size) {
            /@ requires is_power_of_two(size) && a < b && b - a [[< ~ <=]] size @/ /@ ensures retval == 0 @/
            return a & (size - 1) == b & (size - 1);
        }" => "postcondition", "retval == 0";
    a_power_of_two_mask_survives_the_wrap_of_an_index:
        "fun slot(count, size) {
            /@ requires is_power_of_two(size) && size <= 65536 @/ /@ ensures retval == (count & (size - 1)) && retval < size @/
            return count & [[65535 ~ 255]] & (size - 1);
        }" => "postcondition", "retval ==";
    the_test_for_a_power_of_two:
        "fun valid(n) { /@ ensures retval == is_power_of_two(n) @/ return [[n != 0 && ~ ]] n & (n - 1) == 0; }"
        => "postcondition", "is_power_of_two";
    two_unknown_operands_are_tried_bit_by_bit:
        "fun common(a, b) { /@ requires a + b == 22 && a - b == 2 ensures retval == [[8 ~ 9]] @/ return b & a; }"
        => "postcondition", "retval";
    a_flag_of_two_unknown_operands_is_exact:
        "fun pending(events, enabled) {
            /@ ensures retval == ((events & 4) != 0 && (enabled & 4) != 0) @/
            return (events [[& ~ ^]] enabled) & 4 != 0;
        }" => "postcondition", "retval";
    a_remainder_by_a_power_of_two_is_a_mask:
        "fun slot(i, size) { /@ requires is_power_of_two(size) ensures retval == (i [[ ~ + 1]]) % size @/ return i & (size - 1); }"
        => "postcondition", "% size";
    shifts_by_a_variable:
        "fun bit(n) { /@ requires n < [[64 ~ 65]] ensures retval > n @/ return 1 << n; }" => "shift", "64 or more";
    arithmetic_shifts_keep_the_sign:
        "fun sign(n) { /@ ensures signed(retval) == (signed(n) < 0 ? -1 : 0) @/ return n [[>> ~ >>>]] 63; }"
        => "postcondition", "signed";
    rotation_keeps_every_bit:
        "fun turn(n) { /@ requires n < 256 ensures retval == n << 56 @/ return n [[#>> ~ >>>]] 8; }" => "postcondition", "retval";
    addition_with_carry:
        "fun 2 add(a, b, c) {
            /@ ensures retval.0 + (retval.1 << 64) == a + b + [[(c != 0) ~ c]] @/
            var 2 sum = __add_with_carry__(a, b, c);
            return sum;
        }" => "postcondition", "retval.0";
    both_sides_of_and_are_evaluated:
        "fun peek(at) { /@ requires at == @base [[ ~ || at == 0]] @/ return at && lds 1 at; }" => "out-of-bounds", "local memory";
    words_are_aligned:
        "fun peek(i) { /@ requires i < 9 @/ return lds 1 @base + [[8 ~ 4]] * i; }" => "misaligned", "multiple of 8";
    half_words_are_aligned:
        "fun poke(i) { /@ requires i < 9 @/ st32 @base + [[4 ~ 2]] * i, 0; return 0; }" => "misaligned", "multiple of 4";
    a_struct_must_fit_whole:
        "fun poke() { st @top - [[24 ~ 16]], <1, 2, 3>; return 0; }" => "out-of-bounds", "local memory";
    narrow_accesses_at_unknown_places:
        "fun bytes(i, j, v) {
            /@ requires i < 16 && j < 16 [[&& i != j ~ ]] @/ /@ ensures retval == old(ld8 @base + j) @/
            st8 @base + i, v;
            return ld8 @base + j;
        }" => "postcondition", "retval";
    named_structs:
        "struct Span { 1 start, 1 end } struct Packet { 1 kind, Span bytes }
        fun length(Packet p) {
            /@ requires p.bytes.start <= p.[[bytes.end ~ kind]] @/ /@ ensures retval + p.bytes.start == p.bytes.end @/
            return p.bytes.end - p.bytes.start;
        }" => "overflow", "subtraction";
    shadowing:
        "var n = 1;
        fun inner(n) {
            /@ ensures retval == [[n ~ 7]] && gv.n == old(gv.n) @/
            { var n = 7; /@ assert n == 7 @/ };
            return n;
        }" => "postcondition", "retval == 7";
    consecutive_and_nested_loops:
        "fun count() {
            /@ ensures retval == [[14 ~ 17]] @/
            var total = 0; var row = 0;
            while row < 4 {
                /@ invariant row <= 4 && total == 3 * row @/
                var column = 0;
                while 1 {
                    /@ invariant column <= 4 && total == 3 * row + column - (column > 1) @/
                    column = column + 1;
                    if column == 2 { continue; }
                    if column == 5 { break; }
                    total = total + 1;
                }
                row = row + 1;
            }
            while row != 2 { /@ invariant 2 <= row && total + row == 16 @/ row = row - 1; total = total + 1; }
            return total;
        }" => "postcondition", "retval == 17";
    continue_must_keep_the_invariant:
        "fun skip_odd(n) {
            var even = 0;
            while n { /@ invariant even % 2 == 0 @/ even = 1; if n & 1 { [[even = 0; ~ ]] continue; } even = 2; n = n - 1; }
            return 0;
        }" => "invariant", "might not be kept";
    an_endless_loop_is_judged_by_its_invariant:
        "fun wait() {
            /@ ensures retval == [[3 ~ 4]] @/
            var n = 0;
            while n != 3 { /@ invariant n <= 3 @/ if n { n = n + 1; } }
            return n;
        }" => "postcondition", "retval == 4";
    an_invariant_holds_on_entry:
        "fun drain(n) { while n { /@ invariant n [[<= ~ <]] old(n) @/ n = n - 1; } return 0; }" => "invariant", "on entry";
    a_signed_counter_needs_no_invariant:
        "fun count(n) { var i = [[0 ~ n]]; while i < 10 { i = i + 1; } return i; }" => "overflow", "addition";
    a_loop_changes_what_only_a_later_round_writes:
        "fun late(n) {
            /@ ensures retval == 0 @/
            var first = 0; var second = 0; var third = 0;
            while n { if second { third = [[0 ~ 1]]; } if first { second = 1; } first = 1; n = n - 1; }
            return third;
        }" => "postcondition", "retval == 0";
    a_loop_keeps_the_words_that_it_does_not_write:
        "fun clear() {
            /@ ensures heap[8] == old(heap[8]) @/
            var i = 0;
            while i [[< ~ <=]] 8 { st @base + 8 * i, 0; i = i + 1; }
            return 0;
        }" => "postcondition", "heap[8]";
    exceptions_are_caught_by_name:
        "exception Full : 2; exception Empty : 1;
        fun take(n) { if n == 0 { throw Empty 5; } if n == 9 { throw Full <1, 2>; } return n; }
        export fun safe(n) {
            /@ requires n != [[9 ~ 8]] ensures retval == (n == 0 ? 105 : n) @/
            var got = 100; var why = 0;
            try got = take(n) catch Empty => why { got = got + why; }
            return got;
        }" => "uncaught-exception", "`Full` might leave `safe`";
    an_export_may_not_throw_even_if_a_caller_catches:
        "exception Bad : 1;
        [[ ~ export]] fun attempt(n) { if n { throw Bad 0; } return 0; }
        fun main() { var e = 0; try attempt(1) catch Bad => e { } return 0; }" => "uncaught-exception", "`attempt`";
    a_contract_says_what_is_thrown:
        "exception Bad : 1; var tries = 0;
        fun attempt(n) {
            /@ ensures retval == n && n != 0 @/ /@ throws Bad ==> n == 0 && payload == 4 && tries == 1 @/
            tries = 1;
            if n == 0 { throw Bad [[4 ~ 5]]; }
            return n;
        }
        fun main() {
            /@ ensures retval == 5 @/
            var code = 0;
            try attempt(0) catch Bad => code { }
            return code + tries;
        }" => "postcondition", "payload == 4";
    ensures_after_throws_is_about_returning:
        "exception Bad : 1; fun six() { /@ throws Bad ensures retval == [[6 ~ 5]] @/ return 6; }" => "postcondition", "retval == 5";
    base_is_real_in_an_argument_inside_an_index:
        "/@ function word(at: Int): Int { (at - @base) / 8 } @/
        fun put() { /@ ensures heap[word(@base + [[16 ~ 8]])] == old(heap[word(@base + [[16 ~ 8]])]) @/ st @base + 8, 7; return 0; }"
        => "postcondition", "word(@base + 8)";
    a_caught_exception_needs_no_clause:
        "exception Bad : 1;
        fun attempt(n) { /@ ensures retval > 0 @/ if n == 0 { throw Bad 0; } return n; }
        export fun safe(n) { /@ ensures retval > 0 @/ var e = 0; try n = attempt(n) catch Bad => e { [[n = 1; ~ ]] } return n; }"
        => "postcondition", "of `safe`";
    plain_numbers_are_no_buffer:
        "fun signal(channel, length) {
            /@ requires channel < 64 ensures heap[0] == old(heap[0]) @/
            @notify(@base, 8, [[channel ~ length]], length);
            return 0;
        }" => "postcondition", "heap[0]";
    a_buffer_changes_only_its_words:
        "fun receive() { /@ ensures heap[3] == old(heap[3]) @/ @read(0, 0, @base + 4, [[20 ~ 21]]); return 0; }"
        => "postcondition", "heap[3]";
    barriers_write_nothing:
        "fun order() { /@ ensures heap[0] == old(heap[0]) @/ [[@barrier_full ~ @barrier_made_up]](0, 0, @base, 8); return 0; }"
        => "postcondition", "heap[0]";
    a_shared_store_into_local_memory_writes_it:
        "/@ shared w u64 own[@base] @/ fun put() { /@ ensures retval == [[2 ~ 1]] @/ st @base, 1; !stw @base, 2; return lds 1 @base; }"
        => "postcondition", "retval == 1";
    local_memory_starts_unknown:
        "fun main() { /@ ensures retval == 0 @/ [[st @base, 0; ~ ]] return lds 1 @base; }" => "postcondition", "retval == 0";
    base_in_an_index:
        "fun poke(at) {
            /@ requires at == @base + 24 ensures heap[@base + 3] == 1 && heap[(at - @base) / [[8 ~ 4]] ] == 1 @/
            st at, 1; return 0;
        }" => "postcondition", "heap[(at - @base) / 4]";
    a_flag_of_operations_that_share_operands:
        &format!("fun mix(x, y) {{ /@ requires x % 2 == 1 && y % 2 == 0 ensures retval == [[1 ~ 0]] @/ {} return x & 1; }}",
            "x = x ^ y; y = y ^ x;".repeat(24))
        => "postcondition", "retval == 0";
}

#[test]
fn the_build_sets_the_size_of_the_heap() {
    let text = "fun last() { /@ ensures retval == @base + 64 @/ st @base + 56, 1; return @top; }";
    let sized = |heap_bytes, abi| {
        run_with(
            text,
            &Module {
                heap_bytes,
                abi,
                ..Module::new("test")
            },
            options(),
        )
    };
    sized(64, Abi::Module).assert_proved();
    sized(56, Abi::Module).assert_rejected("out-of-bounds", "56 bytes");
    sized(64, Abi::Cake { main_return: true }).assert_rejected("postcondition", "@base + 64");
}
