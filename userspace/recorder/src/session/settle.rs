//! Sets the cards' counts against the packets that were stored.

use std::time::Instant;

use tracing::{error, warn};

use crate::summary::latency_histogram;
use crate::writer::{Status, stall_len};
use crate::{ChannelSummary, Summary, acquire, listen};

/// `summary` has the setup's channels first, in its order.
pub(super) fn settle(
    mut summary: Summary,
    cards: &[acquire::Outcome],
    listened: Option<listen::Outcome>,
    targets: &[&Status],
    began: Instant,
) -> Summary {
    summary.seconds = began.elapsed().as_secs_f64();
    summary.targets = targets.iter().map(|target| target.summary()).collect();
    summary.faults.extend(summary.targets.iter().flat_map(|target| target.faults.clone()));
    let took =
        |index: &usize| (summary.targets[*index].faults.is_empty(), summary.targets[*index].bytes);
    let best = (0..targets.len()).rev().max_by_key(took).map(|index| targets[index]);
    best.inspect(|best| take_figures(&mut summary, best, began));

    let mut faults = Vec::new();
    let mut commit_latency = latency_histogram();
    for card in cards {
        for lane in &card.lanes {
            let (channel, counters) = (&mut summary.channels[lane.index], lane.counters());
            (channel.offered, channel.dropped) = (counters.offered, counters.dropped);
            match best {
                None => channel.written = lane.sent_items,
                Some(best) if best.failed.is_raised() => {
                    let lost = lane.sent_items.saturating_sub(channel.written);
                    channel.dropped = channel.dropped.saturating_add(lost);
                }
                Some(_) => {}
            }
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
    let unplaced =
        listened.map_or(0, |it| super::listening::settle(&mut summary, it, best, &mut faults));
    faults.iter().for_each(|fault| error!("{fault}"));
    summary.faults.extend(faults);
    summary.channels.sort_by_key(|channel| channel.id);
    summary.dropped =
        summary.channels.iter().fold(unplaced, |sum, channel| channel.dropped.saturating_add(sum));
    warn_of(&summary, "dropped data", |channel| channel.dropped > 0);
    warn_of(&summary, "lost frame lock or its clock, and may have missed data then", |channel| {
        channel.sync_losses > 0
    });
    warn_of(&summary, "received nothing", |channel| channel.ring_bytes > 0 && channel.offered == 0);
    summary.commit_latency_us = (&commit_latency).into();
    summary
}

/// Describes the recording by what this target took.
fn take_figures(summary: &mut Summary, target: &Status, began: Instant) {
    let stored = target.outcome();
    for channel in &mut summary.channels {
        let account = &stored.accounts[&channel.id];
        (channel.packets, channel.bytes, channel.written) =
            (account.packets, account.bytes, account.items);
        channel.messages = if channel.counts_words { 0 } else { account.items };
        channel.offered = account.items;
    }
    summary.bytes = stored.files.iter().map(|file| file.bytes).sum();
    summary.seconds = stored.last_closed.duration_since(began).as_secs_f64();
    summary.method = stored.method.clone();
    summary.stream_peak_bytes = target.peak_backlog.get();
    summary.stall_seconds =
        stall_len(summary.stream_bytes) as f64 * summary.card_seconds / summary.bytes.max(1) as f64;
    summary.write_latency_us = (&stored.latencies.write).into();
    summary.flush_latency_us = (&stored.latencies.flush).into();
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
