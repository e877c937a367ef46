//! The HTML report.

use crate::cli;
use crate::project::{Project, record};
use serde_json::{Value, json};
use std::fs;

fn report(project: &Project, record: &Value) -> Result<String, (Option<i32>, String)> {
    fs::write(project.folder.join("assurance.json"), record.to_string()).unwrap();
    let output = cli(&project.folder).args(["report", "."]).output().unwrap();
    if !output.status.success() {
        return Err((
            output.status.code(),
            String::from_utf8(output.stderr).unwrap(),
        ));
    }
    Ok(fs::read_to_string(project.folder.join("report.html")).unwrap())
}

fn append_to_every_text(value: &mut Value, suffix: &str) {
    match value {
        Value::String(text) => text.push_str(suffix),
        Value::Array(items) => items
            .iter_mut()
            .for_each(|item| append_to_every_text(item, suffix)),
        Value::Object(fields) => {
            let free = fields
                .iter_mut()
                .filter(|(key, _)| !["status", "verification"].contains(&key.as_str()));
            free.for_each(|(_, field)| append_to_every_text(field, suffix));
        }
        _ => {}
    }
}

#[test]
fn the_report_shows_the_record_and_keeps_text_as_text() {
    let project = Project::new();
    project.build("bare");
    let mut system = record(&project.output());
    let page = report(&project, &system).unwrap();
    for text in [
        "not seL4",
        "scale_times",
        "scale.pnk:5",
        "validated, and intact after linking",
        "0 of 2",
        "class=\"call\"",
    ] {
        assert!(page.contains(text), "{text}");
    }
    assert!(!page.contains("Pancake proved") && !page.contains("src=") && !page.contains("http:"));

    let module = &mut system["domains"][0]["modules"][0];
    module["verification"] = json!("proved");
    module["functions"][0]["status"] = json!("proved");
    module["functions"][1]["status"] = json!("trusted");
    module["assumptions"] =
        json!([{ "kind": "model", "text": "the sky is blue", "location": "a.vpr:1:1" }]);
    module["entry_points"][1]["requires"] = json!(["factor < 9"]);
    assert!(report(&project, module).unwrap().contains("factor &lt; 9"));
    assert!(
        report(&project, &system)
            .unwrap()
            .contains("Pancake partly assured")
    );
    system["domains"][0]["modules"][0]["functions"][1]["status"] = json!("proved");
    system["domains"][0]["device"] = json!("bell");
    let plain = report(&project, &system).unwrap();
    assert!(plain.contains("Pancake proved, validated") && plain.contains("the sky is blue"));

    append_to_every_text(&mut system, "\"'><i>&");
    let marked = report(&project, &system).unwrap();
    assert!(marked.contains("the sky is blue&quot;&#39;&gt;&lt;i&gt;&amp;"));
    assert_eq!(
        marked.matches(['<', '>', '"']).count(),
        plain.matches(['<', '>', '"']).count()
    );
}

#[test]
fn other_files_are_refused() {
    let project = Project::new();
    for (record, complaint) in [
        (
            json!({ "system": "s", "format_version": 2 }),
            "format version 2 is not known",
        ),
        (
            json!({ "system": "s", "format_version": 1 }),
            "missing field",
        ),
        (json!([1, 2]), "is not an assurance record"),
    ] {
        let (status, printed) = report(&project, &record).unwrap_err();
        assert_eq!(status, Some(1));
        assert!(printed.contains(complaint), "{printed}");
        assert!(!project.folder.join("report.html").exists());
    }
}
