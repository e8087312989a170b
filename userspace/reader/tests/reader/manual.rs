//! The manual's list of rules is complete, and each rule has a test.

use std::fs;
use std::path::Path;

#[test]
fn every_rule_is_listed_and_broken_by_a_test() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"));
    let read = |path: &Path| fs::read_to_string(folder.join(path)).unwrap();
    let (source, manual) =
        (read("src/check/rules.rs".as_ref()), read("../../docs/rules.md".as_ref()));
    let files = fs::read_dir(folder.join("tests/reader")).unwrap().map(Result::unwrap);
    let files = files.filter(|file| file.file_name().to_string_lossy().starts_with("rules_"));
    let tests: String = files.map(|file| read(&file.path())).collect();
    let rules: Vec<&str> = source.split(": Rule =").skip(1).collect();
    for rule in &rules {
        let parts: Vec<&str> = rule.split('"').collect();
        let (severity, name, section) = (parts[0].trim().trim_end_matches('('), parts[1], parts[3]);
        let section = section.trim_end_matches(", G\\\\SHA");
        assert!(manual.contains(&format!("| `{name}` | {severity} | {section} |")), "{name}");
        assert!(tests.contains(&format!("\"{name}\"")), "{name}");
    }
    assert_eq!(manual.matches("\n| `").count(), rules.len());
}
