//! Comparisons and choices. Combinations of booleans are ordered decision diagrams, so that
//! propositionally equal conditions are the same term.

use super::{Node, ONE, Term, Terms, ZERO, low_bits};

impl Terms {
    /// The opposite of a boolean.
    pub fn negate(&mut self, boolean: Term) -> Term {
        self.decide(boolean, ZERO, ONE)
    }

    /// Whether a word is not 0.
    pub fn truth(&mut self, term: Term) -> Term {
        if self.is_boolean(term) {
            return term;
        }
        let zero = self.is_zero(term);
        self.negate(zero)
    }

    /// A boolean's first atom, and the boolean where that atom holds and where it does not.
    pub fn branches(&self, boolean: Term) -> (Term, Term, Term) {
        match *self.node(boolean) {
            Node::Decision(atom, yes, no) => (atom, yes, no),
            _ => (boolean, ONE, ZERO),
        }
    }

    /// Whether a boolean holds where none of its atoms does. Of it and its opposite, one is negative.
    pub(super) fn is_negative(&self, mut boolean: Term) -> bool {
        while let Node::Decision(_, _, no) = *self.node(boolean) {
            boolean = no;
        }
        boolean == ONE
    }

    /// Chooses between two booleans by a third.
    fn decide(&mut self, condition: Term, yes: Term, no: Term) -> Term {
        match condition {
            ONE => return yes,
            ZERO => return no,
            _ if yes == no => return yes,
            _ if yes == ONE && no == ZERO => return condition,
            _ => {}
        }
        let key = [condition, yes, no];
        if let Some(&result) = self.decisions.get(&key) {
            return result;
        }
        let result = self.nested(|terms| {
            let split = key.map(|boolean| terms.branches(boolean));
            let atom = split[0].0.max(split[1].0).max(split[2].0);
            let [c, y, n] = [0, 1, 2].map(|i| match split[i] {
                (first, yes, no) if first == atom => (yes, no),
                _ => (key[i], key[i]),
            });
            match (terms.decide(c.0, y.0, n.0), terms.decide(c.1, y.1, n.1)) {
                (ONE, ZERO) => atom,
                (yes, no) if yes == no => yes,
                (yes, no) => terms.intern(Node::Decision(atom, yes, no)),
            }
        });
        self.decisions.insert(key, result);
        result
    }

    /// `yes` if the boolean `condition` holds, else `no`.
    pub fn select(&mut self, condition: Term, yes: Term, no: Term) -> Term {
        if condition <= ONE || yes == no || self.is_boolean(yes) && self.is_boolean(no) {
            return self.decide(condition, yes, no);
        }
        if self.is_negative(condition) {
            let condition = self.negate(condition);
            return self.nested(|terms| terms.select(condition, no, yes));
        }
        let ((yes_base, yes_offset), (no_base, no_offset)) = (self.split(yes), self.split(no));
        if yes_base == no_base {
            let step = yes_offset.wrapping_sub(no_offset);
            return self.sum(0, vec![(no, 1), (condition, step)]);
        }
        // Two choices among two values are one choice.
        for (inner, other, inner_is_yes) in [(yes, no, true), (no, yes, false)] {
            let Node::Select(second, a, b) = *self.node(inner) else {
                continue;
            };
            let (picks_a, a, b) = match (second == condition, other) {
                (true, _) if inner_is_yes => (condition, a, other),
                (true, _) => (condition, other, b),
                _ if other != a && other != b => continue,
                _ => {
                    let other_is_a = if other == a { ONE } else { ZERO };
                    match inner_is_yes {
                        true => (self.decide(condition, second, other_is_a), a, b),
                        false => (self.decide(condition, other_is_a, second), a, b),
                    }
                }
            };
            return self.nested(|terms| terms.select(picks_a, a, b));
        }
        self.intern(Node::Select(condition, yes, no))
    }

    pub fn equal(&mut self, a: Term, b: Term) -> Term {
        let (x, y) = (self.known(a), self.known(b));
        if a == b {
            return ONE;
        }
        if x.ones & y.zeros | x.zeros & y.ones != 0 || x.max < y.min || y.max < x.min {
            return ZERO;
        }
        for (mixed, other) in [(a, b), (b, a)] {
            let Some(&(p, q)) = self.differences.get(&mixed) else {
                continue;
            };
            // `p ^ q == r` is `p == q ^ r`, which is simpler where `q ^ r` is a constant.
            for (p, q) in [(p, q), (q, p)] {
                if q == other || self.value(q).and(self.value(other)).is_some() {
                    let rest = self.xor(q, other);
                    return self.nested(|terms| terms.equal(p, rest));
                }
            }
        }
        let difference = self.subtract(a, b);
        self.is_zero(difference)
    }

    /// The constant of the exclusive or that made a term.
    fn with_constant(&self, term: Term) -> Option<u64> {
        let &(a, b) = self.differences.get(&term)?;
        self.value(a).or(self.value(b))
    }

    pub fn is_zero(&mut self, term: Term) -> Term {
        if self.is_boolean(term) {
            return self.negate(term);
        }
        if self.known(term).min > 0 {
            return ZERO;
        }
        if let Some(result) = self.by_two_values(term, ZERO, |a, b| a == b) {
            return result;
        }
        // `a - b` may be this same term, as in `(x | 5) ^ 5`, so the record is put aside meanwhile.
        if let Some((a, b)) = self.differences.remove(&term) {
            let equal = self.nested(|terms| terms.equal(a, b));
            self.differences.insert(term, (a, b));
            return equal;
        }
        let Node::Sum(constant, parts) = self.node(term).clone() else {
            return self.intern(Node::IsZero(term));
        };
        match *parts {
            [(only, factor)] if constant == 0 => {
                let visible = self.mask(only, low_bits(64 - factor.trailing_zeros()));
                self.nested(|terms| terms.is_zero(visible))
            }
            [(only, factor @ (1 | u64::MAX))] if self.with_constant(only).is_some() => {
                let value = self.constant(constant.wrapping_mul(factor).wrapping_neg());
                self.nested(|terms| terms.equal(only, value))
            }
            [(a, f @ (1 | u64::MAX)), (b, g)]
                if constant == 0
                    && g == f.wrapping_neg()
                    && self
                        .differences
                        .get(&b)
                        .is_some_and(|it| it.0 == a || it.1 == a) =>
            {
                self.nested(|terms| terms.equal(a, b))
            }
            _ => {
                // A sum and its negative must agree on which of them stands for both.
                let mut factors = parts
                    .iter()
                    .map(|part| part.1 as i64)
                    .chain([constant as i64]);
                let negative = factors.find(|&it| it != i64::MIN) < Some(0);
                let sum = self.sum(0, vec![(term, if negative { u64::MAX } else { 1 })]);
                self.intern(Node::IsZero(sum))
            }
        }
    }

    /// Compares a constant with a term that a boolean makes one of two constants.
    fn by_two_values(
        &mut self,
        term: Term,
        other: Term,
        test: fn(u64, u64) -> bool,
    ) -> Option<Term> {
        let (Node::Sum(constant, parts), other) = (self.node(term), self.value(other)?) else {
            return None;
        };
        let [(only, factor)] = parts[..] else {
            return None;
        };
        let [yes, no] =
            [constant.wrapping_add(factor), *constant].map(|it| Term(test(it, other).into()));
        self.is_boolean(only).then(|| self.decide(only, yes, no))
    }

    /// Unsigned `a < b`. A constant is kept on the right.
    pub fn below(&mut self, a: Term, b: Term) -> Term {
        let (x, y) = (self.known(a), self.known(b));
        if a == b || x.min >= y.max {
            return ZERO;
        }
        if x.max < y.min {
            return ONE;
        }
        if let Some(result) = self.by_two_values(a, b, |a, b| a < b) {
            return result;
        }
        let opposite = match (self.value(a), self.value(b)) {
            (Some(bound), _) => {
                let next = self.constant(bound + 1);
                self.below(b, next)
            }
            (_, Some(1)) => return self.is_zero(a),
            (_, Some(u64::MAX)) => self.equal(a, b),
            (_, Some(0x8000_0000_0000_0000)) => self.bit(a, 63),
            _ => return self.intern(Node::Below(a, b)),
        };
        self.negate(opposite)
    }

    /// Signed `a < b`. A constant is kept on the right.
    pub fn less(&mut self, a: Term, b: Term) -> Term {
        let (x, y) = (self.known(a).signed_range(), self.known(b).signed_range());
        if a == b || x.0 >= y.1 {
            return ZERO;
        }
        if x.1 < y.0 {
            return ONE;
        }
        if let Some(result) = self.by_two_values(a, b, |a, b| (a as i64) < b as i64) {
            return result;
        }
        if x.0.min(y.0) >= 0 || x.1.max(y.1) < 0 {
            return self.below(a, b);
        }
        match (self.value(a), self.value(b)) {
            (Some(bound), _) => {
                let next = self.constant(bound.wrapping_add(1));
                let opposite = self.less(b, next);
                self.negate(opposite)
            }
            (_, Some(0)) => self.bit(a, 63),
            _ => self.intern(Node::Less(a, b)),
        }
    }
}
