//! How much memory the stream and the rings may take.

use std::fs;
use std::time::Duration;

use super::Options;
use crate::Setup;

const MIN_STREAM_BYTES: usize = 4 << 20;
/// Unasked, neither the stream nor the rings take more than one of these parts of the memory.
const MEMORY_PARTS: u64 = 8;
/// Where a container finds its limit, under either version of control groups.
const LIMITS: [&str; 2] =
    ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"];

/// Enlarges the stream and the rings to hold the times that the options ask for.
pub(super) fn fit(options: &mut Options, setup: &Setup) {
    let bit_rate: f64 = setup.channels().iter().map(|channel| channel.bit_rate as f64).sum();
    let limit = |path| fs::read_to_string(path).ok()?.trim().parse().ok();
    let memory = LIMITS.into_iter().filter_map(limit).fold(total_memory(), u64::min);
    let fitted = |bytes: usize, time| bytes.max(len_for(time, bit_rate, memory));
    options.stream_bytes = fitted(options.stream_bytes, options.stream_time);
    options.ring_bytes = fitted(options.ring_bytes, options.ring_time);
}

fn len_for(time: Duration, bit_rate: f64, memory: u64) -> usize {
    ((time.as_secs_f64() * bit_rate / 8.0) as u64).min(memory / MEMORY_PARTS) as usize
}

fn total_memory() -> u64 {
    let info = rustix::system::sysinfo();
    info.totalram * u64::from(info.mem_unit)
}

/// All memory is touched at the start, so asking for more than there is would end in the OOM killer.
pub(super) fn check(options: &Options, setup_len: usize, rings_len: usize) -> Result<(), String> {
    let least = MIN_STREAM_BYTES + setup_len / (1 << 20) * (2 << 20);
    if options.stream_bytes < least {
        return Err(format!("the buffer must have at least {} MiB; raise --buffer", least >> 20));
    }
    let (need, have) = (options.stream_bytes.saturating_add(rings_len) as u64, total_memory());
    if need > have / 10 * 9 {
        let (need, have) = (need >> 20, have >> 20);
        return Err(format!(
            "buffer and rings need {need} MiB, and the computer has {have}; lower --buffer or --rings"
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_is_held_unless_that_takes_over_an_eighth_of_the_memory() {
        let lens = [32 << 30, 4 << 30].map(|memory| len_for(Duration::from_secs(1), 16e9, memory));
        assert_eq!(lens, [2_000_000_000, 512 << 20]);
    }
}
