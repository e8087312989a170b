//! Sets the cards' counts against the packets that were stored.

use tracing::{error, warn};

use crate::summary::latency_histogram;
use crate::{ChannelSummary, Summary, acquire, writer};

/// `summary` has the setup's channels first, in its order.
pub(super) fn settle(
    mut summary: Summary,
    cards: &[acquire::Outcome],
    stored: &writer::Outcome,
) -> Summary {
    for channel in &mut summary.channels {
        let account = &stored.accounts[&channel.id];
        (channel.packets, channel.bytes, channel.written) =
            (account.packets, account.bytes, account.items);
        channel.messages = if channel.counts_words { 0 } else { account.items };
        channel.offered = account.items;
    }
    let mut faults = Vec::new();
    let mut commit_latency = latency_histogram();
    for card in cards {
        for lane in &card.lanes {
            let (channel, counters) = (&mut summary.channels[lane.index], lane.counters());
            channel.offered = counters.offered;
            channel.dropped =
                counters.dropped.saturating_add(stored.accounts[&channel.id].lost_items);
            channel.sync_losses = counters.sync_losses.into();
            (channel.ring_bytes, channel.ring_peak_bytes) =
                (lane.ring_len() as u64, lane.peak_len as u64);
            faults.extend(balance(channel).filter(|_| !card.failed));
        }
        if card.lost_sync {
            faults.push(format!(
                "card {} was out of sync; its packets of that time carry the RTC sync error flag",
                card.name
            ));
        }
        commit_latency += &card.commit_latency;
        summary.packetizer_cpu_seconds += card.cpu_time.as_secs_f64();
    }
    faults.iter().for_each(|fault| error!("{fault}"));
    summary.faults.extend(faults);
    summary.channels.sort_by_key(|channel| channel.id);
    summary.dropped =
        summary.channels.iter().fold(0, |sum, channel| channel.dropped.saturating_add(sum));
    warn_of(&summary, "dropped data", |channel| channel.dropped > 0);
    warn_of(&summary, "lost frame lock or its clock, and may have missed data then", |channel| {
        channel.sync_losses > 0
    });
    warn_of(&summary, "received nothing", |channel| channel.ring_bytes > 0 && channel.offered == 0);

    summary.bytes = stored.len;
    summary.stream_peak_bytes = stored.peak_used;
    summary.stall_seconds =
        summary.stream_bytes as f64 * summary.card_seconds / stored.len.max(1) as f64;
    summary.write_latency_us = (&stored.write_latency).into();
    summary.flush_latency_us = (&stored.flush_latency).into();
    summary.commit_latency_us = (&commit_latency).into();
    summary
}

/// Counts as dropped what is neither written nor known to be. Returns a fault if there was any,
/// which only a failed card explains.
fn balance(channel: &mut ChannelSummary) -> Option<String> {
    let ChannelSummary { id, offered, written, dropped, .. } = *channel;
    channel.offered = offered.max(written.saturating_add(dropped));
    channel.dropped = channel.offered - written;
    (written.checked_add(dropped) != Some(offered)).then(|| {
        format!(
            "channel {id} does not add up: {offered} offered, {written} written, {dropped} dropped"
        )
    })
}

fn warn_of(summary: &Summary, what: &str, applies: impl Fn(&ChannelSummary) -> bool) {
    let ids: Vec<String> = summary
        .channels
        .iter()
        .filter(|channel| applies(channel))
        .map(|c| c.id.to_string())
        .collect();
    if !ids.is_empty() {
        warn!("{} {} {what}", if ids.len() == 1 { "channel" } else { "channels" }, ids.join(", "));
    }
}
