//! Stores, and the statements that the world can see.

use super::machine::Machine;
use super::{Event, ForeignCall, Refusal, SemanticError, Stop};
use crate::abi::Fault;
use crate::program::{Expr, ForeignId, Width};
use crate::source::Span;

fn refused(span: Span) -> impl FnOnce(Refusal) -> Stop {
    move |refusal| match refusal {
        Refusal::Undefined(reason) => Stop::at(span)(SemanticError::Refused(reason)),
        Refusal::Reenter => Stop::fault(Fault::Reentered, Some(span)),
    }
}

impl<'p> Machine<'_, 'p> {
    pub(super) fn store(
        &mut self,
        width: Width,
        (address, value): (&'p Expr, &'p Expr),
        span: Span,
    ) -> Result<(), Stop> {
        let (mut address, start) = (self.word(address)?, self.stack.len());
        self.push(value)?;
        for word in self.stack.drain(start..) {
            let stored = self.instance.memory.store(width, address, word);
            stored.map_err(Stop::at(span))?;
            address = address.wrapping_add(8);
        }
        Ok(())
    }

    /// Whether a shared access goes to local memory. Only a whole word has to be aligned.
    fn is_local(&self, width: Width, address: u64) -> Result<bool, SemanticError> {
        if width == Width::U64 && !address.is_multiple_of(8) {
            return Err(SemanticError::Misaligned { width, address });
        }
        let memory = self.instance.memory.range();
        let last = address.wrapping_add(width.bytes() - 1);
        match (memory.contains(&address), memory.contains(&last)) {
            (true, true) => Ok(true),
            (false, false) => Ok(false),
            _ => Err(SemanticError::OutOfRange { address, memory }),
        }
    }

    pub(super) fn shared_load(
        &mut self,
        width: Width,
        address: &'p Expr,
        span: Span,
    ) -> Result<u64, Stop> {
        let address = self.word(address)?;
        let value = if self.is_local(width, address).map_err(Stop::at(span))? {
            let bytes = self.instance.memory.read(address, width.bytes());
            let bytes = bytes.into_iter().flatten().rev();
            bytes.fold(0, |value, byte| value << 8 | u64::from(byte))
        } else {
            self.world.load(width, address).map_err(refused(span))? & width.mask()
        };
        self.world.observe(
            &Event::Load {
                width,
                address,
                value,
            },
            span,
        );
        Ok(value)
    }

    pub(super) fn shared_store(
        &mut self,
        width: Width,
        (address, value): (&'p Expr, &'p Expr),
        span: Span,
    ) -> Result<(), Stop> {
        let (address, value) = (self.word(address)?, self.word(value)? & width.mask());
        let is_local = self.is_local(width, address).map_err(Stop::at(span))?;
        self.world.observe(
            &Event::Store {
                width,
                address,
                value,
            },
            span,
        );
        let bytes = &value.to_le_bytes()[..width as usize];
        if is_local && self.instance.memory.write(address, bytes) {
            return Ok(());
        }
        self.world
            .store(width, address, value)
            .map_err(refused(span))
    }

    pub(super) fn foreign_call(
        &mut self,
        id: ForeignId,
        arguments: &'p [Expr; 4],
        span: Span,
    ) -> Result<(), Stop> {
        let arguments = self.words(arguments)?;
        let function = &self.instance.program[id];
        let memory = &mut self.instance.memory;
        let buffer = |pair: usize| match function.intrinsic {
            Some(_) => None,
            None => memory.read(arguments[pair], arguments[pair + 1]),
        };
        let (c, mut a) = (buffer(0), buffer(2));
        let event = Event::Foreign {
            function: id,
            arguments,
            c: c.clone(),
            a: a.clone(),
        };
        self.world.observe(&event, span);
        if function.intrinsic.is_some() {
            return Ok(());
        }
        let call = ForeignCall {
            function,
            arguments,
            c: c.as_deref(),
            a: a.as_deref_mut(),
        };
        self.world.foreign(call).map_err(refused(span))?;
        if let Some(bytes) = a {
            let fits = memory.write(arguments[2], &bytes);
            debug_assert!(fits, "the buffer was read from there");
        }
        Ok(())
    }
}
