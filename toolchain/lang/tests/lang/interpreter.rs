//! The interpreter against values worked out from the language's definition.

use crate::{TOUR, behaviour, program, result};
use pancake_lang::abi::Fault;
use pancake_lang::interpret::{
    Config, Event, ForeignCall, Instance, Refusal, SemanticError, SharedMemory, Stop, World,
};
use pancake_lang::program::{ForeignId, Width};

#[track_caller]
fn assert_gives(source: &str, expected: u64) {
    assert_eq!(result(&program(source)), expected, "{source}");
}

#[test]
fn the_tour_gives_its_result_and_its_trace() {
    let (result, events) = behaviour(&program(TOUR), 1000);
    assert_eq!(result, Ok(4242));
    let base = Config::default().base;
    let expected = [
        Event::Store {
            width: Width::U16,
            address: 0x9002,
            value: 0x2345,
        },
        Event::Load {
            width: Width::U32,
            address: 0x9000,
            value: 0x2345_0000,
        },
        Event::Foreign {
            function: ForeignId(0),
            arguments: [0; 4],
            c: None,
            a: None,
        },
        Event::Foreign {
            function: ForeignId(1),
            arguments: [base, 8, 0, 0],
            c: Some(vec![7, 0, 0, 0, 0, 0, 0, 0]),
            a: None,
        },
    ];
    assert_eq!(events, expected);
}

#[test]
fn operators_and_their_precedence() {
    const TOP_BIT: u64 = 1 << 63;
    for (expression, expected) in [
        ("-1 + 2", 1),
        ("0 - 1", u64::MAX),
        ("0x8000000000000001 * 2", 2),
        ("18446744073709551617", 1),
        ("010", 10),
        ("10 - 3 - 2", 5),
        ("10 -3 * 2", 4),
        ("2 + 3 * 4", 14),
        ("1 << 2 + 1", 8),
        ("6 & 1 << 1", 2),
        ("1 | 3 ^ 6 & 4", 7),
        ("6 & 4 == 4", 1),
        ("2 == 2 < 3", 0),
        ("1 || 0 && 0", 1),
        ("2 && 4", 1),
        ("0 || 8", 1),
        ("!5 + 1", 1),
        ("! <0, 1>.0", 1),
        ("-8 >> 1", -4i64 as u64),
        ("-8 >>> 60", 15),
        ("3 #>> 1", TOP_BIT + 1),
        ("3 #>> 0", 3),
        ("1 << 63", TOP_BIT),
        ("(-1 < 0) + 2 * (-1 <= 0) + 4 * (-1 > 0) + 8 * (-1 >= 0)", 3),
        (
            "(-1 <+ 0) + 2 * (-1 <=+ 0) + 4 * (-1 >+ 0) + 8 * (-1 >=+ 0)",
            12,
        ),
        ("(5 < 5) + (5 > 5) + (5 <+ 5) + (5 >+ 5) + (5 != 5)", 0),
        ("(5 <= 5) + (5 >= 5) + (5 <=+ 5) + (5 >=+ 5) + (5 == 5)", 5),
        ("true + @biw + false", 9),
        ("@top - @base", 8192),
        ("< <1, 2>, 3, <4, <5, 6> > >.2.1.0", 5),
    ] {
        assert_gives(&format!("fun main() {{ return {expression}; }}"), expected);
    }
}

#[test]
fn statements_of_main() {
    for (body, expected) in [
        ("var x = 1; { var x = x + 1; x = x * 10; }; return x;", 1),
        (
            "var 2 p = <1, 2>; p = <p.1, p.0>; return p.0 * 10 + p.1;",
            21,
        ),
        (
            "var 2 s = __add_with_carry__(-1, 0, 7); return s.0 * 10 + s.1;",
            1,
        ),
        (
            "var 2 s = <0, 0>; s = __add_with_carry__(2, 3, 0); return s.0 * 10 + s.1;",
            50,
        ),
        ("st @base, <7, <8, 9> >; return lds 1 @base + 16;", 9),
        (
            "st @base, <4, 5>; st @base + 8, lds 2 @base; return lds 1 @base + 16;",
            5,
        ),
        (
            "st @base, -1; st8 @base + 1, 0x100; st32 @base + 4, 2; return lds 1 @base;",
            0x2_ffff_00ff,
        ),
        (
            "st @top - 8, -1; return (ld8 @top - 1) + (ld32 @top - 4);",
            0x1_0000_00fe,
        ),
        (
            "!st16 @base + 1, -1; var x = 0; !ld8 x, @base + 2; return x + (lds 1 @base);",
            0xffffff,
        ),
        (
            "var i = 0; var n = 0; while i < 3 { i = i + 1; var j = 0; while 1 { j = j + 1;
             if j == 2 { continue; } if j > 3 { { break; }; } n = n + j; } } return n;",
            12,
        ),
    ] {
        assert_gives(&format!("fun main() {{ {body} }}"), expected);
    }
}

#[test]
fn globals_and_named_structs() {
    assert_gives(
        "var g = 1; var h = g; fun main() { return g * 10 + h; } var g = g + 1;",
        21,
    );
    assert_gives(
        "struct S { a, b } fun main() { st @base, S <b = 2, a = 1>; return lds 1 @base; }",
        1,
    );
    assert_gives(
        "var p = 1; fun main() { var p = @base; st32 p, 6; return ld32 p; }",
        6,
    );
    assert_gives("fun helper() { return 1; }", 0);
}

#[test]
fn an_exception_goes_to_the_nearest_handler_for_it() {
    assert_gives(
        "exception A : 1; exception B : 2;
         fun fail(which) { if which { throw A 5; } throw B <6, 7>; }
         fun pass(which) { return fail(which); }
         fun inner(which) { var a = 0; try pass(which) catch A => a { return a; } return 99; }
         fun main() {
             var 2 b = <0, 0>; var kept = 3; var caught = 0;
             try kept = inner(0) catch B => b { skip; }
             try caught = inner(1) catch B => b { return 0; }
             return kept * 1000 + b.0 * 100 + b.1 * 10 + caught;
         }",
        3675,
    );
}

fn stop_of(source: &str, config: &Config) -> Stop {
    let result = Instance::new(&program(source), config).main(&mut SharedMemory::default());
    result.unwrap_err()
}

fn fault_of<T: std::fmt::Debug>(result: Result<T, Stop>) -> Fault {
    match result {
        Err(Stop::Fault { fault, .. }) => fault,
        other => panic!("{other:?}"),
    }
}

#[test]
fn tail_calls_take_no_stack_and_other_calls_none_of_the_hosts() {
    let shallow = Config {
        max_call_depth: 1,
        ..Config::default()
    };
    let tail = "fun even(n) { if n { return odd(n - 1, 0); } return 1; }
                fun odd(n, spare) { if n { return even(n - 1); } return 0; }
                fun main() { var r = even(20000); return r; }";
    assert_eq!(
        Instance::new(&program(tail), &shallow).main(&mut SharedMemory::default()),
        Ok(1)
    );
    let deep = "fun down(n) { if n { var r = down(n - 1); return r + 1; } return 0; }
                fun main() { return down(100000); }";
    assert_gives(deep, 100_000);
    let one_more = deep.replace("100000", "100001");
    assert_eq!(
        fault_of::<()>(Err(stop_of(&one_more, &Config::default()))),
        Fault::StackOverflow
    );
}

#[test]
fn semantic_errors_name_the_access() {
    let config = Config {
        base: 0x1000,
        heap_bytes: 16,
        ..Config::default()
    };
    let outside = |address| SemanticError::OutOfRange {
        address,
        memory: 0x1000..0x1010,
    };
    let misaligned = |width, address| SemanticError::Misaligned { width, address };
    for (stmt, expected) in [
        ("st @top, 1", outside(0x1010)),
        ("st8 @base - 1, 1", outside(0xfff)),
        ("x = (lds 3 @base).0", outside(0x1010)),
        ("x = 0 && lds 1 -8", outside(-8i64 as u64)),
        ("!st16 @top - 1, 1", outside(0x100f)),
        ("x = lds 1 @base + 4", misaligned(Width::U64, 0x1004)),
        ("st32 @base + 2, 1", misaligned(Width::U32, 0x1002)),
        ("!ldw x, 4", misaligned(Width::U64, 4)),
        (
            "x = 1 #>> x + 64",
            SemanticError::ShiftTooFar { amount: 64 },
        ),
        (
            "x = 1 << -1",
            SemanticError::ShiftTooFar { amount: u64::MAX },
        ),
    ] {
        let stop = stop_of(
            &format!("fun main() {{ var x = 0; {stmt}; return 0; }}"),
            &config,
        );
        assert!(
            matches!(&stop, Stop::Error { error, .. } if *error == expected),
            "{stmt}: {stop}"
        );
    }
}

/// Has one register that reads as all ones, and functions that copy, re-enter or do not exist.
struct Host;

impl World for Host {
    fn load(&mut self, _: Width, address: u64) -> Result<u64, Refusal> {
        match address {
            64 => Ok(u64::MAX),
            _ => Err(Refusal::Undefined("no such register".into())),
        }
    }

    fn store(&mut self, _: Width, _: u64, _: u64) -> Result<(), Refusal> {
        Err(Refusal::Undefined("read-only".into()))
    }

    fn foreign(&mut self, call: ForeignCall) -> Result<(), Refusal> {
        match (call.function.name.as_str(), call.c, call.a) {
            ("copy", Some(from), Some(to)) => to.copy_from_slice(from),
            ("numbers", None, None) => {}
            ("again", ..) => return Err(Refusal::Reenter),
            (name, ..) => return Err(Refusal::Undefined(format!("bad call of {name}"))),
        }
        Ok(())
    }
}

#[test]
fn the_world_answers_loads_and_writes_buffers() {
    let run = |body: &str| {
        let program = program(&format!("fun main() {{ var x = 0; {body} return x; }}"));
        let result = Instance::new(&program, &Config::default()).main(&mut Host);
        result.map_err(|stop| stop.to_string())
    };
    assert_eq!(run("!ld16 x, 64;"), Ok(0xffff));
    assert_eq!(run("!ld16 x, 66;"), Err("no such register".into()));
    assert_eq!(run("!st8 64, 0;"), Err("read-only".into()));
    assert_eq!(
        run("st @base, 0x030201; @copy(@base, 2, @base + 1, 2); x = lds 1 @base;"),
        Ok(0x020101)
    );
    assert_eq!(
        run("@numbers(0, 5, @top - 1, 2); @numbers(@base, -1, 0, 0);"),
        Ok(0)
    );
    assert_eq!(run("@barrier_store(0, 0, 0, 0);"), Ok(0));
}

#[test]
fn a_module_keeps_its_state_and_faults_as_the_abi_says() {
    let program = program(
        "exception E : 1; var count = 10;
         fun main() { st @base, (lds 1 @base) + 1; return lds 1 @base; }
         fun hidden() { return 0; }
         export fun add(n) { count = count + n; return count; }
         export fun reenter() { @again(0, 0, 0, 0); return 0; }
         export fun escape() { throw E 1; }",
    );
    let mut module = Instance::new(&program, &Config::default());
    assert_eq!(
        fault_of(module.export("add", &[1], &mut Host)),
        Fault::NotInitialised
    );
    assert_eq!(module.main(&mut Host), Ok(1));
    assert_eq!(module.export("add", &[1], &mut Host), Ok(11));
    assert!(matches!(
        module.export("add", &[], &mut Host),
        Err(Stop::Usage(_))
    ));
    assert!(matches!(
        module.export("hidden", &[], &mut Host),
        Err(Stop::Usage(_))
    ));
    assert_eq!(module.export("add", &[2], &mut Host), Ok(13));
    assert_eq!(module.main(&mut Host), Ok(2), "local memory is kept");
    assert_eq!(
        module.export("add", &[0], &mut Host),
        Ok(10),
        "globals start again"
    );
    for (export, fault) in [
        ("reenter", Fault::Reentered),
        ("escape", Fault::UncaughtException),
    ] {
        let mut module = module.clone();
        assert_eq!(fault_of(module.export(export, &[], &mut Host)), fault);
        assert_eq!(
            fault_of(module.export("add", &[1], &mut Host)),
            Fault::Reentered
        );
        assert_eq!(fault_of(module.main(&mut Host)), Fault::Reentered);
    }
}

#[test]
fn even_an_empty_loop_runs_out_of_fuel() {
    let config = Config {
        fuel: 50,
        ..Config::default()
    };
    for source in [
        "fun main() { while 1 {} return 0; }",
        "fun main() { return main(); }",
    ] {
        assert!(matches!(stop_of(source, &config), Stop::OutOfFuel { .. }));
    }
}
