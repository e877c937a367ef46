//! Contracts, inferred frames, entry points, termination and vacuity.

twins! {
    callers_prove_preconditions:
        "fun halve(n) { /@ requires n % 2 == 0 ensures 2 * retval == n @/ return n >>> 1; }
        fun main() { return halve([[6 ~ 7]]); }" => "precondition", "test.pnk:2:29";
    callers_see_only_the_contract:
        "fun three() { /@ ensures retval [[== ~ <=]] 3 @/ return 3; }
        fun main() { /@ ensures retval == 3 @/ return three(); }" => "postcondition", "of `main`";
    a_function_with_no_contract_is_proved_at_each_call:
        "fun before(n) { return n - 1; } fun main() { before(1); return before([[2 ~ 0]]); }" => "overflow", "subtraction";
    a_function_that_is_never_called_is_proved_alone:
        "[[inline ~ ]] fun before(n) { return n - 1; }" => "overflow", "subtraction";
    a_parameter_in_a_contract_is_its_first_value:
        "fun zero(n) { n = 0; /@ ensures retval == [[0 ~ n]] @/ return n; }" => "postcondition", "retval == n";
    calls_keep_the_globals_that_they_do_not_write:
        "var a = 1; var b = 2;
        fun deep() { [[a ~ b]] = 0; return 0; }
        fun shallow() { /@ requires true @/ return deep(); }
        fun main() { /@ ensures retval == 2 @/ shallow(); return b; }" => "postcondition", "retval == 2";
    recursion_writes_what_any_member_writes:
        "var a = 1; var b = 2;
        fun ping(n) { if n { return pong(n - 1); } return 0; }
        fun pong(n) { if n { return ping(n - 1); } [[a ~ b]] = 0; return 0; }
        fun main() { /@ ensures retval == 2 @/ ping(3); return b; }" => "postcondition", "retval == 2";
    calls_keep_the_words_that_they_do_not_write:
        "fun put(i) { /@ requires i < [[4 ~ 5]] @/ st @base + 8 * i, 0; return 0; }
        fun main() { /@ ensures retval == 7 @/ st @base + 32, 7; put(0); return lds 1 @base + 32; }"
        => "postcondition", "retval == 7";
    tables_are_framed_apart:
        "/@ table near[0..8] table far[8..16] @/
        fun put(i) { /@ requires 2 * i < 16 ensures near[i] == 1 @/ st @base + 8 * i, 1; [[ ~ st @base + 64 + 8 * i, 1;]] return 0; }
        fun main() { /@ ensures far[2] == 7 && heap[10] == 7 && heap[2] == 1 @/ st @base + 80, 7; return put(2); }"
        => "postcondition", "far[2] == 7";
    an_index_stays_in_its_table:
        "/@ table near[0..8] @/ fun put(i) { /@ requires 2 * i < [[16 ~ 18]] @/ st @base + 8 * i, 1; return 0; }"
        => "out-of-bounds", "table `near`";
    a_pointer_may_be_in_any_table:
        "/@ table near[0..8] table far[8..16] @/
        fun put(at) {
            /@ requires at % 8 == 0 && @base <= at < @base + [[72 ~ 80]] ensures (lds 1 at) == 1 && far[1] == old(far[1]) @/
            st at, 1; return 0;
        }" => "postcondition", "far[1]";
    quantifiers_over_local_memory:
        "fun fill(start, n) {
            /@ requires start + n <= 100 @/ /@ ensures forall k: Int :: 0 <= k < n ==> heap[start + k] == 9 @/
            var i = [[0 ~ 1]];
            while i <+ n {
                /@ invariant forall k: Int :: {heap[start + k]} 0 <= k < i ==> heap[start + k] == 9 @/
                st @base + 8 * (start + i), 9;
                i = i + 1;
            }
            return 0;
        }" => "invariant", "on entry";
    touches_covers_reads_of_callees:
        "var rx_count = 0; var tx_count = 0;
        fun peek() { /@ requires true @/ return [[rx_count ~ tx_count]]; }
        fun receive() { /@ touches rx_* @/ rx_count = 1; return peek(); }" => "frame", "test.pnk:2:49: `receive` may not read `tx_count`";
    modifies_allows_reads:
        "var a = 0; var b = 0; fun copy() { /@ modifies a @/ [[a = b ~ b = a]]; return 0; }" => "frame", "may not write `b`";
    touches_covers_regions_and_memory:
        "/@ shared w u8 port[80] @/ fun put() { /@ touches port [[, heap ~ ]] @/ !st8 80, ld8 @base; return 0; }"
        => "frame", "may not read `heap`";
    main_establishes_the_invariant:
        "var level = [[3 ~ 30]]; /@ invariant level < 10 @/" => "module-invariant", "level < 10";
    exports_rely_on_the_invariant_and_keep_it:
        "var level = 0; /@ invariant level < 10 @/
        export fun raise() { level = level + 1; if level == [[10 ~ 11]] { level = 0; } return 0; }"
        => "module-invariant", "`raise`";
    exports_do_not_see_initial_values:
        "var level = 0; [[/@ invariant level == 0 @/ ~ ]] export fun read() { /@ ensures retval == 0 @/ return level; }"
        => "postcondition", "retval == 0";
    an_inner_call_of_an_export_needs_the_invariant:
        "var level = 0; /@ invariant level < 10 @/
        export fun read() { /@ ensures retval < 10 @/ return level; }
        export fun spike() { level = [[9 ~ 10]]; read(); level = 0; return 0; }" => "precondition", "level < 10";
    main_that_is_called_again_does_not_see_initial_values:
        "var level = 0; fun main() { /@ ensures retval == 0 @/ return level; }
        export fun again() { level = 1; [[ ~ main();]] return 0; }" => "postcondition", "retval == 0";
    a_model_predicate_joins_contracts_and_loops:
        "var level = 0; /@ predicate calm() { level < 10 } model predicate calm() @/
        fun stir(n) { /@ ensures level < 11 @/ while n { level = [[9 ~ 10]]; n = n - 1; } return 0; }" => "invariant", "level < 10";
    trusted_bodies_are_not_checked_but_still_write:
        "var a = 1; var b = 1;
        fun magic(n) { /@ trusted ensures retval == 4 @/ [[a ~ b]] = n + 1; return lds 1 n; }
        fun main() { /@ ensures retval == 5 @/ var 1 four = magic(0); return four + (b & 1); }" => "postcondition", "retval == 5";
    a_loop_terminates:
        "fun drain(n) { /@ decreases @/ while n { /@ decreases n @/ n = n [[>>> 1 ~ | 1]]; } return 0; }"
        => "termination", "might not go down";
    a_measure_has_a_floor:
        "fun climb(n) { /@ wrapping @/ var i = 0; while i [[<+ ~ !=]] n { /@ decreases n - i @/ i = (i + 1) & -1; } return 0; }"
        => "termination", "negative";
    termination_covers_callees:
        "fun wait(n) { /@ requires true @/ while n { [[/@ decreases n @/ ~ ]] n = n - 1; } return 0; }
        fun main() { /@ decreases @/ return wait(3); }" => "termination", "`main` might not terminate";
    recursion_terminates:
        "fun odd(n) { /@ decreases n, 0 @/ if n { return even(n - 1); } return 0; }
        fun even(n) { /@ decreases n, [[1 ~ 0]] @/ return odd(n); }" => "termination", "this call";
    a_contradictory_precondition_is_vacuous:
        "fun never(a, b) { /@ requires a + b < 5 && a - b [[> 3 ~ > 5]] @/ return 0; }" => "vacuous", "a - b > 5";
    a_precondition_may_not_contradict_the_invariant:
        "var size = 4; /@ invariant size == 4 @/ export fun at(i) { /@ requires size < i < [[6 ~ 5]] @/ return 0; }"
        => "vacuous", "i < 5";
    a_trusted_postcondition_may_not_contradict_its_caller:
        "fun below(n) { /@ trusted ensures retval < n @/ return 0; }
        fun pick(c) { if c { below([[1 ~ 0]]); } return 0; }" => "vacuous", "retval < n";
    a_postcondition_must_be_reachable:
        "fun stuck() { /@ ensures retval == 1 @/ var i = 0; while i < 5 { i = i [[+ 1 ~ ]]; } return 1; }"
        => "vacuous", "never returns";
    assume_may_rule_out_a_branch_but_not_a_function:
        "fun part(c) { [[if c ~ ]] { /@ assume false @/ }[[ ~ ;]] return 0; }" => "vacuous", "false";
    refute_passes_what_cannot_be_proved:
        "fun probe(n) { /@ requires n % 4 == 0 @/ /@ refute n % [[8 ~ 2]] == 0 @/ return 0; }" => "refutation", "n % 2 == 0";
    a_trusted_function_writes_the_regions_that_it_names:
        "/@ shared w u8 port[8] shared w u8 other[9] @/ fun put() { /@ trusted modifies port @/ return 0; }
        fun quiet() { /@ modifies [[port ~ other]] @/ return put(); }" => "frame", "may not write `port`";
}
