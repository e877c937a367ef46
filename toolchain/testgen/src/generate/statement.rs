//! Statements other than loops and calls.

use super::Generator;
use super::expression::bare;
use super::scope::{Kind, Region, Scope, Shape, Variable};
use crate::REENTER;
use pancake_lang::abi::Intrinsic;

const SHARED_WIDTHS: [(&str, u64); 5] = [("8", 1), ("16", 2), ("32", 4), ("32", 4), ("w", 8)];

/// One kind of statement. It writes nothing and answers `None` where it does not fit.
type Attempt<'a> = fn(&mut Generator<'a>) -> Option<()>;

impl<'a> Generator<'a> {
    pub(super) fn line(&mut self, line: impl AsRef<str>) {
        let indent = "    ".repeat(self.scopes.len() - 1);
        self.text += &format!("{indent}{}\n", line.as_ref());
        self.body.cost += self.body.repetitions;
    }

    /// Runs `inside` in a new scope.
    pub(super) fn scoped(&mut self, inside: impl FnOnce(&mut Self)) {
        self.scopes.push(Scope::default());
        inside(self);
        self.scopes.pop();
    }

    /// A few statements, as many as suit a nested block.
    pub(super) fn some_statements(&mut self) {
        for _ in 0..self.random.pick(&[1, 1, 2, 2, 3, 5]) {
            self.statement();
            if self.body.statements_left == 0 {
                break;
            }
        }
    }

    pub(super) fn may_nest(&self) -> bool {
        self.scopes.len() - 2 < self.config.block_depth
    }

    pub(super) fn statement(&mut self) {
        self.body.statements_left = self.body.statements_left.saturating_sub(1);
        let (features, nests) = (self.features, self.may_nest());
        let shared = features.shared_memory || features.shared_in_local;
        let attempts: [(bool, u64, Attempt<'a>); 17] = [
            (true, 14, Self::declaration),
            (true, 18, Self::assignment),
            (true, 16, Self::any_call),
            (nests, 12, Self::conditional),
            (nests, 3, Self::selection),
            (nests, 5, Self::early_exit),
            (nests, 1, Self::bare_block),
            (nests && features.loops, 11, Self::repetition),
            (features.local_memory, 12, Self::store),
            (shared, 6, Self::shared_load),
            (shared, 6, Self::shared_store),
            (features.foreign_calls, 4, Self::foreign_call),
            (features.barriers, 3, Self::barrier),
            (features.add_with_carry, 2, Self::add_with_carry),
            (true, 1, Self::many_declarations),
            (true, 1, Self::nothing),
            (features.faults, 1, Self::reentry),
        ];
        let weights = attempts.map(|(allowed, weight, _)| u64::from(allowed) * weight);
        while attempts[self.random.weighted(&weights)].2(self).is_none() {}
    }

    /// The text from `var` to the name, and the name, which may hide another.
    pub(super) fn new_variable(&mut self, kind: &Kind) -> (String, String) {
        let hides = self.features.shadowing && self.random.chance(10);
        let hidden = self.pick_variable(|variable| matches!(variable.kind, Kind::Data(_)));
        let name = match (kind, hidden) {
            (Kind::Data(_), Some(hidden)) if hides && self.scopes.len() > 1 => hidden.name,
            _ => self.name_for(kind),
        };
        (format!("var {}", self.typed(kind, &name)), name)
    }

    pub(super) fn name_for(&mut self, kind: &Kind) -> String {
        self.fresh_name(match kind {
            Kind::Data(_) if self.scopes.len() == 1 => "g",
            Kind::Data(Shape::Word) => "v",
            Kind::Data(_) => "s",
            Kind::Bounded(_) => "n",
            Kind::Pointer(Region::Local) | Kind::Cursor(Region::Local) => "p",
            Kind::Pointer(Region::Device) | Kind::Cursor(Region::Device) => "d",
        })
    }

    /// A name with its shape, which a word may leave out.
    pub(super) fn typed(&mut self, kind: &Kind, name: &str) -> String {
        match kind.shape() {
            Shape::Word if self.random.chance(70) => name.into(),
            shape => format!("{} {name}", shape.text()),
        }
    }

    pub(super) fn any_kind(&mut self) -> Kind {
        let local = u64::from(self.features.local_memory);
        let device = u64::from(self.features.shared_memory);
        match self.random.weighted(&[80, 5, 10 * local, 5 * device]) {
            0 => Kind::Data(self.any_shape(25)),
            1 => Kind::Bounded(self.random.pick(&[3, 7, 15])),
            2 => Kind::Pointer(Region::Local),
            _ => Kind::Pointer(Region::Device),
        }
    }

    pub(super) fn declaration_of(&mut self, kind: Kind) -> String {
        let value = self.value_of_kind(&kind);
        let (head, name) = self.new_variable(&kind);
        self.line(format!("{head} = {};", bare(&value)));
        self.declare(&name, kind);
        name
    }

    pub(super) fn declaration(&mut self) -> Option<()> {
        let kind = self.any_kind();
        self.declaration_of(kind);
        Some(())
    }

    /// Enough values to run out of registers.
    fn many_declarations(&mut self) -> Option<()> {
        if self.config.statements < 8 || self.body.crowded {
            return None;
        }
        self.body.crowded = true;
        for _ in 0..self.random.between(6, 28) {
            let (name, value) = (self.fresh_name("v"), self.word(1));
            self.line(format!("var {name} = {};", bare(&value)));
            self.declare(&name, Kind::Data(Shape::Word));
        }
        Some(())
    }

    pub(super) fn assignable(&mut self, shape: &Shape, allow_global: bool) -> Option<String> {
        let kind = Kind::Data(shape.clone());
        let fits = |v: &Variable| v.kind == kind && (allow_global || !v.global);
        Some(self.pick_variable(fits)?.name)
    }

    fn assignment(&mut self) -> Option<()> {
        let free = |variable: &Variable| matches!(variable.kind, Kind::Data(_) | Kind::Pointer(_));
        let Variable { name, kind, .. } = self.pick_variable(free)?;
        let value = self.value_of_kind(&kind);
        if kind == Kind::Data(Shape::Word) && self.random.chance(55) {
            let operator = self.random.pick(&["+", "+", "-", "^", "|"]);
            self.line(format!("{name} = {name} {operator} {value};"));
        } else {
            self.line(format!("{name} = {};", bare(&value)));
        }
        Some(())
    }

    fn conditional(&mut self) -> Option<()> {
        let mut head = "if";
        loop {
            let condition = self.condition();
            self.line(format!("{head} {} {{", bare(&condition)));
            self.arm();
            if !(self.features.sugar && self.random.chance(12)) {
                break;
            }
            head = "} else if";
        }
        if self.random.chance(45) {
            self.line("} else {");
            self.arm();
        }
        self.line("}");
        Some(())
    }

    fn arm(&mut self) {
        self.scoped(|this| {
            if this.random.chance(96) {
                this.some_statements();
            }
            if this.random.chance(8) {
                this.leave();
            }
        });
    }

    /// An `if` that could be a conditional select.
    fn selection(&mut self) -> Option<()> {
        let (name, condition) = (self.assignable(&Shape::Word, true)?, self.condition());
        let heads = [format!("if {} {{", bare(&condition)), "} else {".into()];
        for head in &heads[..self.random.between(1, 2) as usize] {
            self.line(head);
            self.scoped(|this| {
                let (leaf, small) = (this.word(0), this.word(1));
                let (plus, minus) = (format!("{name} + 1"), format!("0 - {name}"));
                let value =
                    this.random
                        .pick(&[&leaf, &leaf, bare(&small), &plus, &minus, "0", "1", "-1"]);
                this.line(format!("{name} = {value};"));
            });
        }
        self.line("}");
        Some(())
    }

    fn early_exit(&mut self) -> Option<()> {
        let (condition, rare) = (self.condition(), self.word(1));
        self.line(format!("if {condition} && ({rare} & 1) {{"));
        self.scoped(Self::leave);
        self.line("}");
        Some(())
    }

    /// A statement after which the block does not go on.
    fn leave(&mut self) {
        match self.body.loop_steps.last().cloned() {
            Some(_) if self.random.chance(40) => self.line("break;"),
            Some(step) if self.random.chance(65) => {
                step.iter().for_each(|step| self.line(step));
                self.line("continue;");
            }
            _ if self.random.chance(60) && self.throw().is_some() => {}
            _ => self.finish(4),
        }
    }

    fn bare_block(&mut self) -> Option<()> {
        self.line("{");
        self.scoped(Self::some_statements);
        self.line("};");
        Some(())
    }

    fn store(&mut self) -> Option<()> {
        let shape = self.any_shape(20);
        let (store, bytes) = match shape {
            Shape::Word => self
                .random
                .pick(&[("st", 8), ("st", 8), ("st32", 4), ("st8", 1)]),
            _ => ("st", 8 * shape.words()),
        };
        let address = self.address(Region::Local, bytes, 2);
        let value = self.value_of_kind(&Kind::Data(shape));
        self.line(format!("{store} {}, {};", bare(&address), bare(&value)));
        Some(())
    }

    fn shared_address(&mut self) -> (&'static str, String) {
        let (width, bytes) = self.random.pick(&SHARED_WIDTHS);
        let local = self.features.shared_in_local && self.random.chance(15);
        let region = match local || !self.features.shared_memory {
            true => Region::Local,
            false => Region::Device,
        };
        (width, self.address(region, bytes, 2))
    }

    fn shared_load(&mut self) -> Option<()> {
        let target = self.assignable(&Shape::Word, true)?;
        let (width, address) = self.shared_address();
        self.line(format!("!ld{width} {target}, {};", bare(&address)));
        Some(())
    }

    fn shared_store(&mut self) -> Option<()> {
        let (width, address) = self.shared_address();
        let value = self.value_of_kind(&Kind::Data(Shape::Word));
        let store = format!("!st{width} {}, {};", bare(&address), bare(&value));
        // A repeated store must not be taken for a dead one.
        for _ in 0..self.random.pick(&[1, 1, 1, 1, 1, 2]) {
            self.line(&store);
        }
        Some(())
    }

    fn foreign_call(&mut self) -> Option<()> {
        let buffers = self.features.local_memory && self.random.chance(60);
        let [c, a] = [(); 2].map(|()| match buffers {
            true => {
                let length = self.random.between(0, 24);
                format!("{}, {length}", bare(&self.address(Region::Local, 24, 1)))
            }
            false => format!("{}, {}", self.word(0), bare(&self.any_word())),
        });
        let name = if buffers { "exchange" } else { "report" };
        self.line(format!("@{name}({c}, {a});"));
        Some(())
    }

    fn barrier(&mut self) -> Option<()> {
        let (intrinsic, name) = self.random.pick(&Intrinsic::ALL);
        let first = match intrinsic {
            Intrinsic::CacheCleanLine | Intrinsic::CacheFlushLine => {
                let region = self.random.pick(&[Region::Local, Region::Device]);
                self.address(region, 1, 1)
            }
            _ => "0".into(),
        };
        self.line(format!("@{name}({}, 0, 0, 0);", bare(&first)));
        Some(())
    }

    fn add_with_carry(&mut self) -> Option<()> {
        let pair = Shape::flat(2);
        let [a, b, carry] = [(); 3].map(|()| self.value_of_kind(&Kind::Data(Shape::Word)));
        let sum = format!(
            "__add_with_carry__({}, {}, {});",
            bare(&a),
            bare(&b),
            bare(&carry)
        );
        match self.assignable(&pair, false) {
            Some(name) if self.random.chance(50) => self.line(format!("{name} = {sum}")),
            _ => {
                let (head, name) = self.new_variable(&Kind::Data(pair.clone()));
                self.line(format!("{head} = {sum}"));
                self.declare(&name, Kind::Data(pair));
            }
        }
        Some(())
    }

    fn nothing(&mut self) -> Option<()> {
        let choices = ["skip;", "tick;", "/@ assert true @/"];
        let allowed = if self.features.annotations { 3 } else { 2 };
        let line = self.random.pick(&choices[..allowed]);
        self.line(line);
        Some(())
    }

    fn reentry(&mut self) -> Option<()> {
        self.line(format!("@{REENTER}(0, 0, 0, 0);"));
        Some(())
    }
}
