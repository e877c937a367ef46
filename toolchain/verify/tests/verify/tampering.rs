//! The program cannot change what its models say, unless the report lists that it does.

use crate::harness::run;
use pancake_verify::Report;

twins! {
    a_program_cannot_redefine_a_built_in_that_a_model_calls:
        "/@ shared w u32 port[8] function [[small ~ bounded8]](n: Int): Bool { true } @/
        fun put() { !st32 8, [[255 ~ 256]]; return 0; }
        --- model
        method store_port(addr: Int, value: Int) requires bounded8(value)" => "duplicate", "`bounded8` is built in";
    nor_with_a_macro:
        "/@ shared w u32 port[8] define [[least ~ min]](a, b) a @/ fun put() { !st32 8, [[9 ~ 10]]; return 0; }
        --- model
        method store_port(addr: Int, value: Int) requires min(value, 9) == value" => "duplicate", "`min` is built in";
    nor_a_built_in_method:
        "/@ shared r u8 port[8] method [[zero ~ shared_load8]](address: Int) returns (value: Int) { value := 0 } @/
        fun get(v) { /@ ensures retval < [[256 ~ 1]] @/ !ld8 v, 8; return v; }
        --- model
        method load_port(addr: Int) returns (value: Int) { value := shared_load8(addr) }" => "duplicate", "`shared_load8`";
    a_prefixed_name_of_a_model_stays_its_own:
        "/@ shared w u32 port[8] method check(n: Int) { } @/ fun put() { !st32 8, [[9 ~ 10]]; return 0; }
        --- model
        method f_check(n: Int) { assert n < 10 }
        method store_port(addr: Int, value: Int) { f_check(value) }" => "assertion", "n < 10";
    a_constant_function_has_one_meaning:
        "/@ function [[own ~ limit]](): Int { 99 } @/ fun get() { /@ ensures retval <= limit() @/ return [[9 ~ 99]]; }
        --- model
        function limit(): Int { 9 }" => "duplicate", "`limit`";
    a_global_cannot_hide_a_models_constant:
        "var [[own ~ limit]] = 99; /@ shared w u32 port[8] @/ fun main() { !st32 8, [[9 ~ 99]]; return 0; }
        --- model
        domain Limits { function limit(): Int axiom { limit() == 9 } }
        method store_port(addr: Int, value: Int) requires value <= limit" => "duplicate", "`limit`";
    nor_local_memory:
        "var 2 [[own ~ heap]] = <1, 1>; /@ shared w u32 port[8] @/ fun main() { st @base, [[1 ~ 0]]; !st32 8, 0; return 0; }
        --- model
        method store_port(addr: Int, value: Int) requires heap[0] == 1" => "duplicate", "a global hides";
    a_local_cannot_capture_a_name_in_a_models_macro:
        "/@ shared w u32 port[8] @/ fun start() { /@ ensures RUNNING @/ !st32 8, 1; return 0; }
        fun check() { var [[own ~ state]] = 1; [[start(); ~ ]] /@ assert RUNNING @/ return 0; }
        --- model
        ghost var state: Int := 0
        define RUNNING (state == 1)
        method store_port(addr: Int, value: Int) { state := value }" => "duplicate", "hides the `state`";
    ffi_cannot_bypass_a_models_method:
        "/@ predicate barrier_store() { true } [[ ~ ffi barrier_store]] @/ fun flush() { @barrier_store(0, [[8 ~ 9]], 0, 0); return 0; }
        --- model
        method ffibarrier_store(c: Int, clen: Int, a: Int, alen: Int) requires clen == 8" => "duplicate", "`ffibarrier_store`";
    an_argument_cannot_add_statements_to_a_models_template:
        "/@ instance port([[(4 + 5) ~ 9 sent := 1]]) @/ fun main() { /@ ensures sent == [[0 ~ 1]] @/ !st32 8, 9; return 0; }
        --- model
        ghost var sent: Int := 0
        template port(LIMIT) { shared w u32 data[8] method store_data(addr: Int, value: Int) { assert value <= LIMIT } }"
        => "syntax", "a type or an expression";
    nor_split_an_operand_of_it:
        "/@ instance port(4 + 5) @/ fun main() { !st32 8, [[2 ~ 3]]; return 0; }
        --- model
        template port(COST) { shared w u32 data[8] method store_data(addr: Int, value: Int) { assert value * COST <= 18 } }"
        => "assertion", "<= 18";
    a_built_in_that_a_template_pastes_cannot_be_redefined:
        "/@ instance port(8) function [[small ~ bounded8]](n: Int): Bool { true } @/ fun put() { !st32 8, [[255 ~ 256]]; return 0; }
        --- model
        template port(BITS) { shared w u32 data[8] method store_data(addr: Int, value: Int) requires bounded##BITS(value) }"
        => "duplicate", "`bounded8` is built in";
    nor_can_an_amount_of_permission:
        "var level = 0; /@ define [[nothing ~ read]] none @/
        fun put() { /@ requires acc(gv.level, [[1/2 ~ none]]) @/ @look(0, 0, 0, 0); return 0; }
        --- model
        method ffilook() requires acc(gv.level, read)" => "duplicate", "`read` is built in";
    a_global_may_share_a_name_that_models_only_call:
        "var limit = 99; /@ shared w u32 port[8] @/ fun main() { !st32 8, [[9 ~ limit]]; return 0; }
        --- model
        function limit(): Int { 9 }
        method store_port(addr: Int, value: Int) requires value <= limit()" => "precondition", "value <= limit()";
    a_function_may_share_the_name_of_a_models_variable:
        "/@ shared w u32 port[8] function limit(): Int { 99 } @/ fun main() { !st32 8, [[9 ~ 99]]; return 0; }
        --- model
        ghost var limit: Int := 9
        method store_port(addr: Int, value: Int) requires value <= limit" => "precondition", "value <= limit";
    a_local_that_is_out_of_scope_captures_nothing:
        "/@ shared w u32 port[8] @/
        fun start(n) {
            !st32 8, [[1 ~ 2]];
            if n { var state = 1; /@ ghost var state: Int @/ }
            /@ assert RUNNING @/
            while n { var state = 1; /@ invariant RUNNING @/ n = n - state; }
            var state = 1;
            /@ ensures RUNNING @/
            return state;
        }
        --- model
        ghost var state: Int := 0
        define RUNNING (state == 1)
        method store_port(addr: Int, value: Int) { state := value }" => "assertion", "state == 1";
    a_models_helper_may_be_named_like_an_event:
        "fun main() { /@ ghost load_defaults([[1 ~ 2]]) ghost record() assert entries[1] == 7 @/ return 0; }
        --- model
        ghost var entries: Array
        ghost var next: Int
        method load_defaults(start: Int) { next := start }
        method store_entry(index: Int, value: Int) { entries[index] := value }
        method record() { store_entry(next, 7) }" => "assertion", "entries[1] == 7";
}

#[test]
fn no_kind_of_variable_captures_a_name_in_a_models_macro() {
    for function in [
        "f(state) { /@ requires RUNNING @/",
        "f(state) { /@ assert RUNNING @/",
        "f() { var state = one(); /@ assert RUNNING @/",
        "f() { var 2 state = __add_with_carry__(0, 1, 0); /@ assert RUNNING @/",
        "f(n) { var state = 1; while n { /@ invariant RUNNING @/ }",
        "f(n) { /@ ghost var state: Int := 1 @/ if n { /@ assert RUNNING @/ }",
        "f() { /@ ensures let state == (1) in RUNNING @/",
    ] {
        let model = "--- model\nghost var state: Int define RUNNING (state == 1)";
        run(&format!(
            "fun one() {{ return 1; }} fun {function} return 0; }} {model}"
        ))
        .assert_rejected("duplicate", "hides the `state`");
    }
}

fn places_of(report: &Report, text: &str) -> Vec<String> {
    let listed = report.assumptions.iter();
    listed
        .filter(|assumption| assumption.text.contains(text))
        .filter_map(|assumption| assumption.location.clone())
        .collect()
}

#[test]
fn what_the_program_does_to_a_model_is_listed() {
    let outcome = run("/@ shared w u32 quiet[68] @/
/@ method wrapper() { rewind() } @/
fun main() {
/@ ghost reset() @/
/@ ghost wrapper() @/
/@ ghost suppose(count == 0) @/
/@ ghost harmless() @/
return 0; }
--- model
ghost var count: Int
shared w u32 quiet[64]
method reset() { rewind() }
method rewind() { count := 0 }
method believe(fact: Bool) { assume fact }
method suppose(fact: Bool) { believe(fact) }
method harmless() { assert count == 0 }");
    outcome.assert_proved();
    let places = |text| places_of(&outcome.report, text);
    assert_eq!(places("what `rewind` describes"), ["test.pnk:2:23"]);
    assert_eq!(places("what `reset` describes"), ["test.pnk:4:10"]);
    assert_eq!(places("what `suppose` describes"), ["test.pnk:6:10"]);
    assert_eq!(places("`harmless`"), [""; 0]);
    assert_eq!(places("`quiet` lies at `68`"), ["test.pnk:1:17"]);
    assert_eq!(places("lies at `64`"), [""; 0]);
}

#[test]
fn a_define_that_a_model_names_is_listed() {
    let outcome = run("#define LAST (4 * 8)
#define OWN 1
#define SPARE 2
/@ shared w u8 port[8] @/ fun put() { !st8 8, LAST - SPARE; return 0; }
--- model
define OWN 0
method store_port(addr: Int, SPARE: Int) requires OWN <= SPARE <= LAST");
    outcome.assert_proved();
    let listed = |text| places_of(&outcome.report, text).len();
    assert_eq!(listed("`#define LAST 4 * 8`"), 1);
    assert_eq!(listed("`#define"), 1);
}
