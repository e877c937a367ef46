//! What generated programs build on. Every axiom here is part of the trusted base.

use super::library::Definition;
use pancake_lang::abi::{Abi, Module};

const CONNECTIVES: &str = r#"domain Connectives {
  function both(a: Bool, b: Bool): Bool interpretation "and"
  function either(a: Bool, b: Bool): Bool interpretation "or"
  function implies(a: Bool, b: Bool): Bool interpretation "=>"
  function pick_int(c: Bool, a: Int, b: Int): Int interpretation "ite"
  function pick_bool(c: Bool, a: Bool, b: Bool): Bool interpretation "ite"
}
"#;

const ARRAY: &str = r#"domain Array {
  function get(a: Array, i: Int): Int
  function put(a: Array, i: Int, v: Int): Array
  function pick_array(c: Bool, a: Array, b: Array): Array interpretation "ite"
  axiom { forall a: Array, i: Int, v: Int, j: Int :: {get(put(a, i, v), j)}
    get(put(a, i, v), j) == (i == j ? v : get(a, j)) }
}
"#;

const CELLS: &str = "domain IArray {
  function slot(a: IArray, i: Int): Ref
  function alen(a: IArray): Int
  function first(r: Ref): IArray
  function second(r: Ref): Int
  function heap_cells(): IArray
  axiom { forall a: IArray, i: Int :: {slot(a, i)} first(slot(a, i)) == a && second(slot(a, i)) == i }
  axiom { forall a: IArray :: {alen(a)} 0 <= alen(a) }
  axiom { alen(heap_cells()) == heap_words() }
}
";

/// `bit_and` is the conjunction of two integers in two's complement of unbounded width.
const BIT_AND: &str = "domain BitAnd {
  function bit_and(a: Int, b: Int): Int
  function low_and(a: Int, b: Int): Int
  axiom { forall a: Int, b: Int :: {bit_and(a, b)}
    (0 <= a ==> 0 <= bit_and(a, b) && bit_and(a, b) <= a)
    && (0 <= b ==> 0 <= bit_and(a, b) && bit_and(a, b) <= b)
    && (0 <= a && a <= 18446744073709551615 && 0 <= b && b <= 18446744073709551615
      ==> a + b - bit_and(a, b) <= 18446744073709551615)
    && (a == b || b == -1 ==> bit_and(a, b) == a) }
  axiom { forall a: Int, b: Int :: {bit_and(a, b)}
    (0 <= a && a <= b && is_power_of_two(b + 1) ==> bit_and(a, b) == a)
    && (0 < a && a <= 18446744073709551615 && b == a - 1 ==> (bit_and(a, b) == 0) == is_power_of_two(a))
    && (0 <= b && b < 65536 ==> bit_and(a, b) == low_and(a % 65536, b)) }
  axiom { forall a: Int, c: Int, b: Int :: {bit_and(a, b), bit_and(c, b)}
    a < c && c - a <= b + 1 && is_power_of_two(b + 1)
      ==> bit_and(c, b) == bit_and(a, b) + c - a || bit_and(c, b) == bit_and(a, b) + c - a - (b + 1) }
}
";

/// `&` bit by bit, which is slow and so included only on request. Bit-vectors or remainders
/// are slower still, and Z3's resource limit hardly bounds their time.
const EXACT_BITS: &str = r"domain ExactBits {
  function and_from(a: Int, b: Int, bit: Int): Int
  axiom { forall a: Int, b: Int :: {bit_and(a, b), bit_and(b, a)} bit_and(a, b) == bit_and(b, a) }
  axiom { forall a: Int, b: Int :: {bit_and(a, b)} 0 <= b && b <= 18446744073709551615
    ==> bit_and(a, b) == and_from(a % 18446744073709551616, b, 9223372036854775808) }
  axiom { forall a: Int, b: Int, bit: Int :: {and_from(a, b, bit)} and_from(a, b, bit) == (bit <= 0 ? 0
    : (a >= bit && b >= bit ? bit : 0) + and_from(a >= bit ? a - bit : a, b >= bit ? b - bit : b, bit \ 2)) }
}
";

fn definition(provides: &[&str], text: impl Into<String>) -> Definition {
    let provides = provides.iter().map(|name| name.to_string()).collect();
    Definition {
        provides,
        text: text.into(),
        ..Definition::default()
    }
}

pub fn prelude(module: &Module) -> Vec<Definition> {
    let powers: Vec<String> = (0..64)
        .map(|bit| format!("n == {}", 1_u64 << bit))
        .collect();
    let powers = format!(
        "domain Powers {{
  function is_power_of_two(n: Int): Bool
  axiom {{ forall n: Int :: {{is_power_of_two(n)}} is_power_of_two(n) == ({}) }}
}}
",
        powers.join(" || ")
    );
    let layout = crate::encode::Layout::of(module);
    let relation = if module.abi == Abi::Module {
        "=="
    } else {
        ">="
    };
    let memory = format!(
        "domain Layout {{
  function base_granules(): Int
  function heap_words(): Int
  axiom {{ heap_words() {relation} {} && {} <= base_granules() }}
  axiom {{ {} * base_granules() + 8 * heap_words() < 9223372036854775808 }}
}}
",
        layout.words.low, layout.granules.low, layout.alignment
    );
    vec![
        definition(
            &["both", "either", "implies", "pick_int", "pick_bool"],
            CONNECTIVES,
        ),
        definition(&["Array", "get", "put", "pick_array"], ARRAY),
        definition(
            &["IArray", "slot", "alen", "first", "second", "heap_cells"],
            CELLS,
        ),
        definition(
            &["globals"],
            "domain Globals {\n  function globals(): Ref\n}\n",
        ),
        definition(&["local_mem"], "field local_mem: Int\n"),
        definition(&["shared_mem"], "field shared_mem: Int\n"),
        definition(&["base_granules", "heap_words"], memory),
        definition(&["is_power_of_two"], powers),
        definition(&["bit_and"], BIT_AND),
        definition(&["ExactBits"], EXACT_BITS),
    ]
}
