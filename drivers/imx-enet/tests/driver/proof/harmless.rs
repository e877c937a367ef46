//! Edits that change nothing that matters, and must still be proved.

use super::prove;
use crate::source::Source;
use pancake_verify::Verdict;

fn assert_proved(source: &Source) {
    let outcome = prove(source, &[]);
    assert_eq!(
        outcome.report.verdict,
        Verdict::Proved,
        "{}",
        outcome.rendered()
    );
}

#[test]
fn the_directions_may_be_served_in_either_order() {
    let receive = "if events & RX_EVENTS != 0 { rx_collect(); rx_feed(); }";
    let transmit = "if events & EVENT_TX_FRAME != 0";
    let source = Source::original().edit("driver.pnk", receive, "");
    assert_proved(&source.edit("driver.pnk", transmit, &format!("{receive} {transmit}")));
}

#[test]
fn names_may_change() {
    // A local, a global and a function.
    let original = Source::original();
    let receive = original.text("rx.pnk").replace("left", "remaining");
    let receive = receive
        .replace("rx_deliverable", "rx_wanted_flags")
        .replace("rx_recycle", "rx_discard");
    let renamed = original.with_text("rx.pnk", receive);
    assert_proved(&renamed);
}

#[test]
fn the_rings_may_have_another_size_and_be_written_in_halves() {
    let source = Source::original().define("RING_SLOTS", "64");
    assert_proved(&source.define("SPLIT_DESCRIPTOR_STORES", "1"));
}

#[test]
fn only_the_handled_events_need_be_cleared() {
    let handled = "EIR, events & (RX_EVENTS | EVENT_TX_FRAME | EVENT_BUS_ERROR);";
    assert_proved(&Source::original().edit("driver.pnk", "EIR, events;", handled));
}
