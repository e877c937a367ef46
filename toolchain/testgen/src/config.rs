//! How large a generated program is, and what it may contain.

use crate::Random;

/// The knobs of the generator.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Config {
    /// How many functions there are at most, beside the entry points.
    pub functions: usize,
    /// About how many statements a function has.
    pub statements: usize,
    /// How deeply blocks nest.
    pub block_depth: usize,
    /// How deeply operators nest.
    pub expression_depth: usize,
    /// About how many statements one call of an entry point may execute.
    pub steps: u64,
    /// The local memory that the program is written for: a multiple of 8, at least 512.
    pub heap_bytes: u64,
    /// The constructs that it may use.
    pub features: Features,
}

macro_rules! features {
    ($($(#[$doc:meta])* $name:ident,)*) => {
        /// Groups of constructs. Words, operators, locals, `if` and plain calls are always used.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub struct Features {
            $($(#[$doc])* pub $name: bool,)*
        }

        impl Features {
            /// Every group.
            pub const ALL: Self = Self { $($name: true,)* };
            /// No group.
            pub const NONE: Self = Self { $($name: false,)* };

            fn random(random: &mut Random, percent: u64) -> Self {
                Self { $($name: random.chance(percent),)* }
            }
        }
    };
}

features! {
    /// `while`, `break` and `continue`.
    loops,
    /// Named and unnamed structs.
    structs,
    /// Globals.
    globals,
    /// Loads and stores of local memory.
    local_memory,
    /// Shared accesses in [`crate::DEVICE`].
    shared_memory,
    /// Shared accesses whose address lies in local memory.
    shared_in_local,
    /// Foreign calls, with buffers and with plain numbers.
    foreign_calls,
    /// Barriers and cache operations.
    barriers,
    /// `throw` and `try`.
    exceptions,
    /// `return f(...)`.
    tail_calls,
    /// Recursion of bounded depth, direct and mutual.
    recursion,
    /// Exported functions.
    exports,
    /// `__add_with_carry__`.
    add_with_carry,
    /// Multiplying two variables, and shifting by a variable: hard for solvers.
    nonlinear,
    /// Variables that hide others.
    shadowing,
    /// `/@ assert true @/`.
    annotations,
    /// What `--strict` refuses: hex and binary literals, and `else if`.
    sugar,
    /// Runs that end in a fault: an escaping exception, re-entry, or an export before `main`.
    faults,
}

impl Default for Config {
    /// Some eighty lines, with everything but faults.
    fn default() -> Self {
        Self {
            functions: 4,
            statements: 9,
            block_depth: 3,
            expression_depth: 3,
            steps: 1500,
            heap_bytes: 512,
            features: Features {
                faults: false,
                ..Features::ALL
            },
        }
    }
}

impl Config {
    /// Sizes and features that depend on the seed. Leaving some features out makes the others
    /// meet more often than they would in programs that have everything.
    pub fn varied(seed: u64) -> Self {
        let random = &mut Random::new(!seed);
        let percent = random.pick(&[100, 100, 80, 50]);
        let (functions, statements) = random.pick(&[(0, 30), (1, 16), (3, 8), (4, 8), (6, 5)]);
        Self {
            functions,
            statements,
            block_depth: random.between(2, 4) as usize,
            expression_depth: random.pick(&[1, 2, 2, 3, 3, 4]),
            heap_bytes: [512, 520, 4608, 36864][random.weighted(&[24, 4, 3, 1])],
            features: Features {
                faults: random.chance(10),
                ..Features::random(random, percent)
            },
            ..Self::default()
        }
    }
}
