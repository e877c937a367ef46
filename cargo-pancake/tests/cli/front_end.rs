use crate::support::{CLI, Project, run};

const SUM: &str =
    "fun sum(a, b) {\n    !st32 0x9000, a;\n    return a + b;\n}\nfun main() { return ANSWER; }\n";

#[test]
fn works_with_and_without_cargos_leading_argument() {
    let project = Project::new(&[("a.pnk", SUM)]);
    for prefix in ["", "pancake"] {
        let ran = project
            .pancake(&format!("{prefix} check a.pnk -DANSWER=42"))
            .succeeds();
        assert_eq!(ran.stdout + &ran.stderr, "");
    }
}

#[test]
fn several_files_are_one_program() {
    let project = Project::new(&[
        ("a.pnk", "#include \"k.h\"\nfun f() { return K; }"),
        ("b.🥞", "fun main() { return f(); }"),
        ("inc/k.h", "#define K 7"),
    ]);
    assert_eq!(
        project.pancake("run a.pnk b.🥞 -I inc").succeeds().stdout,
        "7\n"
    );
    project.pancake("check b.🥞").exits(1, "b.🥞:1:21");
}

#[test]
fn run_prints_events_and_then_the_unsigned_result() {
    let project = Project::new(&[("a.pnk", SUM)]);
    let ran = project
        .pancake("run a.pnk -DANSWER=0 --entry sum -- 0x10 -17")
        .succeeds();
    assert_eq!(
        ran.stdout,
        format!("store32 0x9000 <- 0x10\n{}\n", u64::MAX)
    );
}

#[test]
fn run_tells_its_failures_apart() {
    let source = "fun spin() { while 1 { } return 0; }\nfun wild(p) { return lds 1 p; }";
    let project = Project::new(&[("a.pnk", source)]);
    project
        .pancake("run a.pnk --entry wild -- 3")
        .exits(1, "a.pnk:2:");
    project
        .pancake("run a.pnk --entry wild")
        .exits(2, "takes 1 word");
    project
        .pancake("run a.pnk --entry tame")
        .exits(2, "no function `tame`");
    project
        .pancake("run a.pnk --entry spin --fuel 1000")
        .exits(3, "a.pnk:1:");
    project
        .pancake("run a.pnk --entry wild -- 18446744073709551616")
        .exits(2, "64-bit word");
}

#[test]
fn expanded_sugar_passes_strict() {
    let project = Project::new(&[("a.pnk", SUM)]);
    project
        .pancake("check --strict a.pnk -DANSWER=1")
        .exits(1, "a.pnk:2:");
    let plain = project
        .pancake("expand a.pnk -DANSWER=0b101")
        .succeeds()
        .stdout;
    assert_eq!(
        run(&mut project.command(CLI, "run --strict -"), &plain)
            .succeeds()
            .stdout,
        "5\n"
    );
}

#[test]
fn json_gives_one_object_for_each_diagnostic() {
    let project = Project::new(&[("a.pnk", "fun f() { return x; }\nfun g() { return y; }")]);
    let ran = project
        .pancake("check a.pnk --message-format json")
        .exits(1, "");
    let parse = |line| serde_json::from_str::<serde_json::Value>(line).unwrap();
    let messages: Vec<_> = ran
        .stdout
        .lines()
        .map(|line| parse(line)["message"].to_string())
        .collect();
    assert!(
        messages.len() == 2 && messages[0].contains("`x`") && messages[1].contains("`y`"),
        "{messages:?}"
    );
    assert_eq!(ran.stderr, "");
}

#[test]
fn colour_needs_a_terminal_or_a_flag() {
    let project = Project::new(&[("a.pnk", "fun f() { return x; }")]);
    assert!(
        !project
            .pancake("check a.pnk")
            .exits(1, "`x`")
            .stderr
            .contains('\x1b')
    );
    project
        .pancake("check a.pnk --color always")
        .exits(1, "\x1b[");
}

#[test]
fn wrong_usage_exits_with_2() {
    let project = Project::new(&[]);
    project.pancake("check").exits(2, "<FILE>");
    project.pancake("bake").exits(2, "bake");
}

#[test]
fn completions_name_the_subcommands() {
    let project = Project::new(&[]);
    project.write(
        "completions",
        project.pancake("completions bash").succeeds().stdout,
    );
    project.run("bash", "-n completions").succeeds();
    assert!(project.text("completions").contains("--emit-viper"));
}
