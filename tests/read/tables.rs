//! Parquet and CSV, read by pyarrow and by Python's own CSV reader.

use std::fs;
use std::path::Path;

use rec11_testkit::run::{Run, python};
use rec11_testkit::{corpus, rec11};

use crate::{RECORDINGS, script, serial_recording};

#[track_caller]
fn assert_tables_hold_the_dump(path: &Path, status: i32) {
    let folder = tempfile::tempdir().unwrap();
    let [dumped, parquet, csv] = ["dump", "parquet", "csv"].map(|name| folder.path().join(name));
    let lines = rec11!("dump", path, "--year", "2011").exits(status).stdout;
    fs::write(&dumped, &lines).unwrap();
    for (format, out) in [("parquet", &parquet), ("csv", &csv)] {
        rec11!("export", path, "--year", "2011", "--to", format, "--out", out).exits(status);
    }
    let compared = python().arg(script("tables.py")).args([dumped, parquet, csv]).exits(0).stdout;
    assert_eq!(compared.trim(), lines.lines().count().to_string());
}

#[test]
fn real_recordings() {
    for (name, status) in RECORDINGS {
        let Some(path) = corpus::recording(name) else { return };
        assert_tables_hold_the_dump(&path, status);
    }
}

#[test]
fn our_own_recording() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("demo.ch10");
    rec11!("record", "--duration", "0.2s", "--out", path).exits(0);
    assert_tables_hold_the_dump(&path, 0);
    assert!(rec11!("info", path).exits(0).stdout.contains("Channel 4: bit error probability"));
}

#[test]
fn a_table_of_several_row_groups() {
    let folder = tempfile::tempdir().unwrap();
    let (path, out) = (folder.path().join("long.ch10"), folder.path().join("out"));
    let blocks: Vec<String> = (0..300).map(|number| format!("{number:50000}")).collect();
    let blocks: Vec<&str> = blocks.iter().map(String::as_str).collect();
    fs::write(&path, serial_recording(b"G\\PN:Long;", &blocks)).unwrap();
    let printed = rec11!("export", path, "--to", "parquet", "--out", out).exits(0);
    assert!(printed.stderr.contains("names no year"), "{printed:?}");
    let program = "import sys, pyarrow.parquet as pq; file = pq.ParquetFile(sys.argv[1]); \
        table = file.read(); numbers = [int(text) for text in table['text'].to_pylist()]; \
        print(file.num_row_groups, numbers == list(range(300)), table['time_ns'][0])";
    let printed = python().args(["-c", program]).arg(out.join("uart.parquet")).exits(0);
    assert_eq!(printed.stdout.trim(), format!("2 True {}000000000", 59 * 86_400 + 12 * 3600));
}

#[test]
fn text_in_csv_never_becomes_a_formula() {
    let folder = tempfile::tempdir().unwrap();
    let (path, out) = (folder.path().join("text.ch10"), folder.path().join("out"));
    let setup = b"R-1\\TK1-1:2;R-1\\DSI-1:=HYPERLINK(\"x\",\"\xE9\");";
    let texts = ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\t1", "\r\n=1", "a\",=1\n"];
    fs::write(&path, serial_recording(setup, &texts)).unwrap();
    rec11!("export", path, "--to", "csv", "--out", out).exits(0);
    let program = "import sys, csv, json; file = open(sys.argv[1], newline='', encoding='utf-8'); \
        print(json.dumps([[row['channel_name'], row['text']] for row in csv.DictReader(file)]))";
    let rows = python().args(["-c", program]).arg(out.join("uart.csv")).exits(0).json();
    let guarded =
        |text: &str| if text.starts_with('a') { text.to_owned() } else { format!("'{text}") };
    let expected = texts.map(|text| ["'=HYPERLINK(\"x\",\"é\")".to_owned(), guarded(text)]);
    assert_eq!(rows, serde_json::json!(expected));
}
