//! No directory, however wrong, causes a panic or a hang.

use std::io;

use rec11_media::Volume;

use crate::support::{Random, SETUP, START, Sim, flight, fly, record};

/// A volume with an open file, and a transfer file and a directory file of it. With each come the
/// places of its directory's blocks.
fn samples() -> Vec<(Vec<u8>, Vec<usize>)> {
    let (disk, volume) = Sim::formatted(256 << 10, 512);
    volume.store_setup(SETUP).unwrap();
    (0..5).for_each(|fill| drop(fly(&volume, 1, fill)));
    disk.platters.lock().unwrap().fuse = Some(40);
    record(&volume, &flight(30, 1), &mut Random(3), &mut 0).unwrap_err();
    let folder = tempfile::tempdir().unwrap();
    let [transfer, directory] = ["a.tf10", "a.df10"].map(|name| folder.path().join(name));
    volume.write_transfer_file(&volume.list().files, &transfer, &mut |_, _| ()).unwrap();
    volume.write_directory_file(&directory).unwrap();
    let chain = rec11_testkit::volume::directory(&disk.image(), 512).chain;
    let mut places: Vec<usize> = chain.iter().map(|&address| address as usize * 512).collect();
    places.push(volume.list().files[6].start_block as usize * 512);
    let read = |path| (std::fs::read(path).unwrap(), vec![0, 400]);
    vec![(disk.image(), places), read(transfer), read(directory)]
}

#[test]
fn mutated_directories_are_refused_or_used() {
    let (samples, mut mounted) = (samples(), 0);
    for seed in 0..3000 {
        let random = &mut Random(seed);
        let (mut bytes, places) = samples[random.below(3)].clone();
        for _ in 0..1 + random.below(4) {
            let at = places[random.below(places.len())] + random.below(512);
            match random.below(4) {
                0 => bytes[at / 8 * 8..][..8].fill([0, 0xFF, 0x7F, b'-'][random.below(4)]),
                1 => bytes[at] ^= 1 << random.below(8),
                _ => bytes[at] = random.below(256) as u8,
            }
        }
        if random.below(8) == 0 {
            bytes.truncate(random.below(bytes.len()));
        }
        let Ok(volume) = Volume::mount(Sim::holding(bytes, 512)) else { continue };
        mounted += 1;
        for file in volume.list().files {
            assert!(!file.download_name().contains('/'));
            let _ = volume.read(&file).map(|mut reader| io::copy(&mut reader, &mut io::sink()));
        }
        let _ = volume.setup();
        let _ = volume.create(None, START).and_then(|recording| recording.close(100));
        let _ = volume.erase().and_then(|()| volume.store_setup(SETUP));
    }
    assert!(mounted > 2000, "{mounted}");
}
