//! Calls, returns and exceptions.

use super::expression::bare;
use super::scope::{Kind, Shape};
use super::{Generator, Signature};

impl Generator<'_> {
    /// Whether an exception may leave the function being written.
    fn may_escape(&self) -> bool {
        self.features.exceptions && (!self.body.entry || self.features.faults)
    }

    /// The finished functions that fit the budget, and whose exceptions can be dealt with.
    fn callable(&self) -> Vec<usize> {
        let spare = self.body.budget.saturating_sub(self.body.cost);
        let fits = |callee: &Signature| {
            callee.cost * self.body.repetitions <= spare
                && (self.may_escape() || callee.throws.len() <= 1)
        };
        (0..self.finished)
            .filter(|&id| fits(&self.functions[id]))
            .collect()
    }

    fn pick_callee(&mut self, keep: impl Fn(&Signature) -> bool) -> Option<usize> {
        let mut candidates = self.callable();
        candidates.retain(|&id| keep(&self.functions[id]));
        let unused = candidates
            .iter()
            .rev()
            .find(|&&id| !self.functions[id].called);
        unused
            .copied()
            .or_else(|| self.random.try_pick(&candidates))
    }

    /// A function of the cycle being written. Its first argument is one less than ours.
    fn pick_recursive_callee(&mut self) -> Option<usize> {
        self.body.fuel.as_ref()?;
        Some(self.finished + self.random.index(self.functions.len() - self.finished))
    }

    fn call_text(&mut self, id: usize) -> String {
        let callee = self.functions[id].clone();
        let values = callee.parameters.iter();
        let mut arguments: Vec<String> = values
            .map(|kind| match kind {
                Kind::Data(shape) if self.random.chance(55) => self.value(shape, 0),
                _ => bare(&self.value_of_kind(kind)).into(),
            })
            .collect();
        if id >= self.finished
            && let Some(fuel) = &self.body.fuel
        {
            arguments[0] = format!("{fuel} - 1");
        } else {
            self.functions[id].called = true;
            self.body.cost += callee.cost * self.body.repetitions;
        }
        format!("{}({})", callee.name, arguments.join(", "))
    }

    pub(super) fn any_call(&mut self) -> Option<()> {
        let callee = self.pick_callee(|_| true)?;
        self.call(callee);
        Some(())
    }

    /// Calls what nothing has called yet, as far as the budget allows.
    pub(super) fn call_unused(&mut self) {
        while let Some(callee) = self.pick_callee(|callee| !callee.called) {
            self.call(callee);
        }
    }

    pub(super) fn recursive_call(&mut self) {
        if let Some(callee) = self.pick_recursive_callee() {
            self.call(callee);
        }
    }

    fn call(&mut self, id: usize) {
        let Signature { result, throws, .. } = self.functions[id].clone();
        let any_exception = (!self.exceptions.is_empty() && self.random.chance(12))
            .then(|| self.random.index(self.exceptions.len()));
        let caught = match self
            .random
            .try_pick(&Vec::from_iter(throws.iter().copied()))
        {
            Some(thrown) if !self.may_escape() || self.random.chance(55) => Some(thrown),
            _ => any_exception,
        };
        let escaping = throws.into_iter().filter(|&thrown| Some(thrown) != caught);
        self.body.throws.extend(escaping);
        if let Some(exception) = caught {
            return self.guarded_call(id, exception);
        }
        let call = self.call_text(id);
        match self.assignable(&result, true) {
            _ if self.random.chance(12) => self.line(format!("{call};")),
            Some(target) if self.random.chance(50) => self.line(format!("{target} = {call};")),
            _ => {
                let (head, name) = self.new_variable(&Kind::Data(result.clone()));
                self.line(format!("{head} = {call};"));
                self.declare(&name, Kind::Data(result));
            }
        }
    }

    fn guarded_call(&mut self, id: usize, exception: usize) {
        let shape = self.exceptions[exception].clone();
        let payload = match self.assignable(&shape, false) {
            Some(local) => local,
            None => self.declaration_of(Kind::Data(shape)),
        };
        let target = match self.assignable(&self.functions[id].result.clone(), true) {
            Some(target) if self.random.chance(85) => format!("{target} = "),
            _ => String::new(),
        };
        let call = self.call_text(id);
        self.line(format!(
            "try {target}{call} catch E{exception} => {payload} {{"
        ));
        self.scoped(|this| {
            if this.may_nest() && this.random.chance(80) {
                this.some_statements();
            }
            if this.random.chance(15) {
                this.throw();
            }
        });
        self.line("}");
    }

    pub(super) fn throw(&mut self) -> Option<()> {
        if !self.may_escape() {
            return None;
        }
        let exception = self.random.index(self.exceptions.len());
        let value = self.value(&self.exceptions[exception].clone(), 1);
        self.body.throws.insert(exception);
        self.line(format!("throw E{exception} {};", bare(&value)));
        Some(())
    }

    /// Leaves the function with a value that depends on up to `words` words in scope.
    pub(super) fn finish(&mut self, words: usize) {
        let (result, may_escape) = (self.body.result.clone(), self.may_escape());
        let fits = |callee: &Signature| {
            callee.result == result && (may_escape || callee.throws.is_empty())
        };
        let callee = match self.pick_recursive_callee() {
            _ if !self.features.tail_calls => None,
            Some(callee) if self.random.chance(65) => Some(callee),
            _ if self.random.chance(20) => self.pick_callee(fits),
            _ => None,
        };
        let value = match callee {
            Some(callee) => {
                self.body.throws.extend(&self.functions[callee].throws);
                self.call_text(callee)
            }
            None if self.random.chance(15) => self.value_of_kind(&Kind::Data(result)),
            None => self.digest_shaped(&result, words),
        };
        self.line(format!("return {};", bare(&value)));
    }

    fn digest_shaped(&mut self, shape: &Shape, words: usize) -> String {
        let Some((first, rest)) = shape.fields().split_first() else {
            return self.digest(words);
        };
        let mut fields = vec![self.digest_shaped(first, words)];
        fields.extend(rest.iter().map(|field| self.value(field, 0)));
        shape.literal(fields)
    }
}
