//! The power fails at any write or flush, over an erased recording with the very same headers.

use rec11_media::{FileState, Volume};
use rec11_testkit::{volume, walk};

use crate::support::{Random, SETUP, Sim, all_contents, flight, fly, record};

/// Requires that `found` is the beginning of `flown`, with all that was promised, and a sound index.
fn judge(found: &[u8], flown: &[u8], promised: usize) {
    let packets = walk::packets(found);
    let is_own = |packet: &&walk::Packet<'_>| flown[packet.offset..].starts_with(packet.bytes);
    let own = packets.iter().take_while(is_own).count();
    assert!(packets[..own].iter().map(|packet| packet.bytes.len()).sum::<usize>() >= promised);
    assert!(packets.len() - own <= 2 && packets[own..].iter().all(|packet| packet.data_type == 3));

    let of_type = |data_type| packets.iter().filter(move |packet| packet.data_type == data_type);
    let offsets = |root: bool, entry_len: usize| -> Vec<usize> {
        let index = of_type(3).filter(|packet| (packet.csdw >> 31 == 0) == root);
        let entries = index.flat_map(|packet| {
            packet.data[8..packet.data.len() - if root { 16 } else { 0 }].chunks(entry_len)
        });
        entries.map(|entry| walk::number(&entry[entry_len - 8..]) as usize).collect()
    };
    let times: Vec<usize> = of_type(0x11).map(|packet| packet.offset).collect();
    let nodes = of_type(3).filter(|packet| packet.csdw >> 31 == 1).map(|packet| packet.offset);
    assert_eq!(offsets(false, 20), times);
    assert_eq!(offsets(true, 16), nodes.collect::<Vec<_>>());
    assert!(times.is_empty() || packets.last().is_some_and(|last| last.data_type == 3));
    assert!(of_type(3).zip(0..).all(|(packet, sequence)| packet.sequence == sequence));
}

#[test]
fn the_open_file_keeps_all_that_was_committed_and_nothing_older() {
    let mut recovered = 0;
    for seed in 0..600 {
        let (random, block_len) = (&mut Random(seed), [512, 4096][seed as usize % 2]);
        let (disk, volume) = Sim::formatted(1 << 20, block_len);
        // Around the first block's capacity, and where an entry straddles two sectors.
        let earlier = [0, 3, 4, 8, 36][random.below(5)];
        let fly_earlier = || (0..earlier).map(|_| fly(&volume, 1, 0x11)).collect::<Vec<_>>();
        fly_earlier();
        fly(&volume, 40, 0x0D);
        volume.erase().unwrap();
        let (closed, flown, mut promised) = (fly_earlier(), flight(25, 0xEE), 0);
        disk.platters.lock().unwrap().fuse = Some(random.below(90));
        let _ = record(&volume, &flown, random, &mut promised);

        // The power fails again during recovery.
        let disk = disk.after_power_cut(random);
        let volume = Volume::mount(disk.clone()).unwrap();
        let shown = all_contents(&volume);
        let is_recovered = volume.list().files.get(earlier).map(|file| file.state);
        recovered += usize::from(is_recovered == Some(FileState::Recovered));
        disk.platters.lock().unwrap().fuse = Some(random.below(12));
        let _ = volume.recover();
        let disk = disk.after_power_cut(random);
        let volume = Volume::mount(disk.clone()).unwrap();
        let next = fly(&volume, 2, 0x22);

        let image = disk.image();
        let directory = volume::directory(&image, block_len as usize);
        let mut files: Vec<_> =
            directory.files.iter().map(|file| directory.contents(&image, file)).collect();
        assert!(directory.shut_down && files.pop() == Some(&next[..]), "seed {seed}");
        assert!(files == shown && files[..earlier] == closed, "seed {seed}");
        judge(files.get(earlier).copied().unwrap_or_default(), &flown.0, promised);
    }
    assert!(recovered > 200, "{recovered}");
}

#[test]
fn a_long_recording_is_closed_with_a_link_to_its_earlier_root() {
    let (disk, volume) = Sim::formatted(4 << 20, 512);
    let (flown, mut promised) = (flight(700, 1), 0);
    record(&volume, &flown, &mut Random(1), &mut 0).unwrap();
    volume.erase().unwrap();
    for fuse in (0..).step_by(10) {
        let disk = disk.after_power_cut(&mut Random(0));
        disk.platters.lock().unwrap().fuse = Some(fuse + 500);
        let _ =
            record(&Volume::mount(disk.clone()).unwrap(), &flown, &mut Random(1), &mut promised);
        if promised > flown.0.len() * 9 / 10 {
            assert!(promised < flown.0.len());
            let found = all_contents(&Volume::mount(disk.after_power_cut(&mut Random(2))).unwrap());
            return judge(&found[0], &flown.0, promised);
        }
    }
}

#[test]
fn an_erase_happens_whole_or_not_at_all_and_spares_the_setup() {
    for seed in 0..200 {
        let (disk, volume) = Sim::formatted(1 << 20, [512, 4096][seed as usize % 2]);
        (0..7).for_each(|fill| drop(fly(&volume, 1, fill)));
        volume.store_setup(SETUP).unwrap();
        let before = all_contents(&volume);
        disk.platters.lock().unwrap().fuse = Some(seed as usize / 2 % 5);
        let erased = volume.erase().is_ok();
        let volume = Volume::mount(disk.after_power_cut(&mut Random(seed))).unwrap();
        let after = all_contents(&volume);
        assert!(after == before[7..] || after == before && !erased, "seed {seed}");
        assert_eq!(volume.setup().unwrap().unwrap(), SETUP);
    }
}
