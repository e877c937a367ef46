//! Channels and messages.

#[cfg(target_os = "none")]
pub(crate) mod kernel;
#[cfg(not(target_os = "none"))]
pub(crate) use crate::host::kernel;

use crate::ConfigError;

/// Channel numbers are below this.
pub const MAX_CHANNELS: usize = 62;
/// The most words in a message.
pub const MAX_MESSAGE_WORDS: usize = 64;

pub(crate) const NOTIFICATION_CAPS: u64 = 10;
pub(crate) const ENDPOINT_CAPS: u64 = 74;
pub(crate) const IRQ_CAPS: u64 = 138;

const SIGNAL: MessageInfo = MessageInfo::new(0, 0);

/// `IRQAckIRQ`, whose label depends on how the kernel was configured. The system builder writes it
/// from the SDK; the default is that of Microkit 2.3's release kernels, and of the bare runtime.
#[inline]
fn irq_ack_message() -> MessageInfo {
    MessageInfo(crate::setting!(irq_ack_message = 27 << 12))
}

/// A message's label and length. Its words are in the message registers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(transparent)]
pub struct MessageInfo(pub(crate) u64);

impl MessageInfo {
    /// A message of `words` words, or of [`MAX_MESSAGE_WORDS`] if that is fewer.
    pub const fn new(label: u64, words: usize) -> Self {
        let words = if words < MAX_MESSAGE_WORDS {
            words
        } else {
            MAX_MESSAGE_WORDS
        };
        Self(label << 12 | words as u64)
    }

    /// What the sender asks for.
    pub const fn label(self) -> u64 {
        self.0 >> 12
    }

    /// How many message registers it fills.
    pub const fn words(self) -> usize {
        (self.0 & 0x7f) as usize
    }
}

/// Reads a message register.
///
/// # Panics
/// If `index` is not below [`MAX_MESSAGE_WORDS`].
#[inline]
pub fn message_register(index: usize) -> u64 {
    assert!(index < MAX_MESSAGE_WORDS);
    // SAFETY: the registers are this thread's own, and the index is in bounds.
    unsafe { kernel::message_registers().add(index).read() }
}

/// Writes a message register.
///
/// # Panics
/// If `index` is not below [`MAX_MESSAGE_WORDS`].
#[inline]
pub fn set_message_register(index: usize, value: u64) {
    assert!(index < MAX_MESSAGE_WORDS);
    // SAFETY: the registers are this thread's own, and the index is in bounds.
    unsafe { kernel::message_registers().add(index).write(value) }
}

/// This domain's end of a channel, or one of its interrupts.
///
/// Using one costs no check. [`notifier`](Self::notifier), [`irq`](Self::irq) and
/// [`callee`](Self::callee) check the number against the system description, once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Channel(u64);

impl Channel {
    /// A channel by number, unchecked: the kernel refuses what the domain has no right to do.
    #[inline]
    pub const fn new(id: u64) -> Self {
        Self(id)
    }

    /// A channel that this domain may notify.
    pub fn notifier(id: u8) -> Result<Self, ConfigError> {
        let error = ConfigError("its config names a channel that it may not notify");
        Self::among(kernel::notification_mask(), id).ok_or(error)
    }

    /// A channel that delivers an interrupt.
    pub fn irq(id: u8) -> Result<Self, ConfigError> {
        let error = ConfigError("its config names an interrupt that it does not have");
        Self::among(kernel::irq_mask(), id).ok_or(error)
    }

    /// A channel over which this domain may make protected calls.
    pub fn callee(id: u8) -> Result<Self, ConfigError> {
        let error = ConfigError("its config names a channel that it may not call");
        Self::among(kernel::call_mask(), id).ok_or(error)
    }

    fn among(mask: u64, id: u8) -> Option<Self> {
        (usize::from(id) < MAX_CHANNELS && mask >> id & 1 == 1).then_some(Self(id.into()))
    }

    /// Its number.
    #[inline]
    pub const fn id(self) -> u64 {
        self.0
    }

    /// Notifies the other end now.
    #[inline]
    pub fn notify(self) {
        kernel::send(self.0.wrapping_add(NOTIFICATION_CAPS), SIGNAL);
    }

    /// Unmasks the interrupt now.
    #[inline]
    pub fn irq_ack(self) {
        kernel::send(self.0.wrapping_add(IRQ_CAPS), irq_ack_message());
    }

    /// Notifies the other end no later than the domain's next wait, which saves a system call.
    ///
    /// Microkit holds one deferred signal. If another is already held, that one is sent now.
    #[inline]
    pub fn deferred_notify(self) {
        defer(self.0.wrapping_add(NOTIFICATION_CAPS), SIGNAL);
    }

    /// Unmasks the interrupt, deferred as by [`deferred_notify`](Self::deferred_notify).
    #[inline]
    pub fn deferred_irq_ack(self) {
        defer(self.0.wrapping_add(IRQ_CAPS), irq_ack_message());
    }

    /// Makes a protected call and waits for the reply.
    #[inline]
    pub fn call(self, message: MessageInfo) -> MessageInfo {
        kernel::call(self.0.wrapping_add(ENDPOINT_CAPS), message)
    }
}

#[inline]
fn defer(cap: u64, message: MessageInfo) {
    if let Some((held_cap, held_message)) = kernel::deferred()
        && held_cap != cap
    {
        kernel::send(held_cap, held_message);
    }
    kernel::set_deferred(Some((cap, message)));
}

/// Sends the deferred signal now, if there is one.
pub fn flush_deferred() {
    if let Some((cap, message)) = kernel::deferred() {
        kernel::set_deferred(None);
        kernel::send(cap, message);
    }
}

/// Takes over from libmicrokit after `init`, for a domain that only ever gets notifications.
#[cfg(target_os = "none")]
#[inline]
pub(crate) fn serve_notifications(mut notified: impl FnMut(Channel)) -> ! {
    const MONITOR_CAP: u64 = 5;
    fn for_each_channel(mut bits: u64, mut action: impl FnMut(Channel)) {
        while bits != 0 {
            action(Channel(bits.trailing_zeros().into()));
            bits &= bits - 1;
        }
    }
    for_each_channel(kernel::irq_mask(), Channel::irq_ack);
    if kernel::is_passive() {
        defer(MONITOR_CAP, SIGNAL);
    }
    loop {
        let badge = kernel::wait();
        if badge >> MAX_CHANNELS != 0 {
            crate::debug::stop("it takes neither protected calls nor faults");
        }
        for_each_channel(badge, &mut notified);
    }
}
