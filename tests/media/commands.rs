//! `rec11 media`, on images.

use std::fs;

use rec11_testkit::rec11;
use rec11_testkit::run::Run;

use crate::support::{BRIEF, Image, refuses, scratch};

#[test]
fn only_a_blank_image_is_formatted_without_a_question() {
    let folder = scratch();
    let path = folder.path().join("image");
    refuses(&mut rec11!("media", "format", path), "add --size");
    refuses(&mut rec11!("media", "format", path, "--size", "1KiB"), "a volume needs");
    refuses(
        &mut rec11!("media", "format", path, "--size", "1MiB", "--name", "a/b"),
        "cannot hold '/'",
    );
    refuses(
        &mut rec11!("media", "format", path, "--size", "1MiB", "--block-size", "520"),
        "power of two",
    );
    refuses(&mut rec11!("media", "format", folder.path()), "neither a block device nor an image");
    assert!(!path.exists());

    let mut bytes = vec![0; 3 << 20];
    bytes[2_000_000] = 1;
    fs::write(&path, &bytes).unwrap();
    refuses(&mut rec11!("media", "format", path), "add --yes");
    refuses(&mut rec11!("media", "sanitize", path), "add --yes");
    refuses(&mut rec11!("media", "erase", path, "--yes"), "no STANAG 4575 directory");
    refuses(&mut rec11!("record", "--out", format!("media:{}", path.display())), "no STANAG 4575");
    assert!(fs::read(&path).unwrap() == bytes);
    fs::write(&path, vec![0; 3 << 20]).unwrap();
    rec11!("media", "format", path).exits(0);
    let listing = rec11!("media", "list", path, "--json").exits(0).json();
    assert!(listing["block_size"] == 512 && listing["files"] == serde_json::json!([]), "{listing}");
}

#[test]
fn recordings_are_destroyed_only_with_consent() {
    let image = Image::new("4MiB", 4096);
    for command in ["format", "erase", "sanitize"] {
        image.record(BRIEF).exits(0);
        let before = fs::read(&image.path).unwrap();
        refuses(&mut rec11!("media", command, image.path), "1 recording");
        assert!(fs::read(&image.path).unwrap() == before);
        let printed = rec11!("media", command, image.path, "--yes").exits(0);
        assert!(image.download().is_empty());
        let remains = fs::read(&image.path).unwrap().windows(2).any(|pair| pair == [0x25, 0xEB]);
        let is_sanitized = command == "sanitize";
        assert!(printed.stdout.contains("Flash") == is_sanitized && !(is_sanitized && remains));
    }
}

#[test]
fn transfer_and_directory_files_are_written_and_read() {
    let image = Image::new("4MiB", 512);
    (0..2).for_each(|_| drop(image.record(BRIEF).exits(0)));
    let (files, at) = (image.read().1, |name: &str| image.folder.path().join(name));
    let list = |name: &str| rec11!("media", "list", at(name), "--json").exits(0).json();
    for name in ["all.tf10", "all.DF10"] {
        rec11!("media", "download", image.path, "--out", at(name)).exits(0);
        refuses(&mut rec11!("media", "download", image.path, "--out", at(name)), "exists already");
        assert!(
            list(name)["name"] == "Flight 7" && list(name)["files"][1]["bytes"] == files[1].len()
        );
    }
    refuses(&mut rec11!("media", "download", at("all.DF10"), "--out", at("none")), "holds none");
    refuses(&mut rec11!("media", "download", at("all.tf10"), "--file", "3"), "no file 3");
    let second = rec11!("media", "download", at("all.tf10"), "--file", "2", "--out", at("ground"))
        .exits(0)
        .stdout;
    assert!(
        second.contains("ground/flight 7/file0002_")
            && fs::read(second.trim()).unwrap() == files[1]
    );

    rec11!("media", "pack", second.trim(), "--out", at("packed.tf10")).exits(0);
    assert!(fs::read(at("packed.tf10")).unwrap()[64 + 112..] == files[1]);
    let (packed, original) = (list("packed.tf10"), list("all.tf10"));
    assert_eq!(packed["kind"], "transfer_file");
    for time in ["date", "created", "closed"] {
        assert_eq!(packed["files"][0][time], original["files"][1][time]);
    }
}
