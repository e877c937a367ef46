use crate::support::{CLI, Project, Ran, run};

const FILES: [(&str, &str); 3] = [
    (
        "answer.pnk",
        "#include \"value.h\"\nfun main() { return VALUE; }\n",
    ),
    ("my include/value.h", "#define VALUE 41\n"),
    (
        "main.c",
        "#include \"answer.h\"\nint main(void) { return (int)answer_main(); }\n",
    ),
];

/// Builds; builds again to no effect; then follows a change in an included file.
fn follows_includes(project: &Project, program: &str, build: impl Fn() -> Ran) {
    let rebuilt = || {
        let ran = build().succeeds();
        (ran.stdout + &ran.stderr).contains("native, validated")
    };
    assert!(rebuilt());
    project.emulate(&project.path(program), "").exits(41, "");
    assert!(!rebuilt());
    project.write("my include/value.h", "#define VALUE 42\n");
    assert!(rebuilt());
    project.emulate(&project.path(program), "").exits(42, "");
    assert!(!rebuilt());
}

fn cross_cc() -> String {
    pancake_support::tools::cross_cc()
        .unwrap()
        .display()
        .to_string()
}

#[test]
fn make() {
    let project = Project::new(&FILES);
    project.write(
        "pancake.mk",
        project.pancake("rules make").succeeds().stdout,
    );
    let makefile = "include pancake.mk\nPANCAKE_FLAGS += -I 'my include'\n\
                    program: main.o answer.o\n\t$(CC) -static $^ -o $@\nmain.o: answer.h\n";
    project.write("Makefile", makefile);
    follows_includes(&project, "program", || {
        let mut make = project.command("make", "-j2");
        run(
            make.arg(format!("PANCAKE='{CLI}'"))
                .arg(format!("CC={}", cross_cc())),
            "",
        )
    });
}

#[test]
fn cmake() {
    let project = Project::new(&FILES);
    project.write(
        "Pancake.cmake",
        project.pancake("rules cmake").succeeds().stdout,
    );
    let lists = "cmake_minimum_required(VERSION 3.20)\nproject(demo C)\ninclude(Pancake.cmake)\n\
                 pancake_add_module(answer SOURCES answer.pnk INCLUDE_DIRS \"my include\")\n\
                 add_executable(program main.c)\ntarget_link_libraries(program answer -static)\n";
    project.write("CMakeLists.txt", lists);
    let mut configure = project.command("cmake", "-B out -DCMAKE_SYSTEM_NAME=Linux");
    configure
        .arg(format!("-DPANCAKE={CLI}"))
        .arg(format!("-DCMAKE_C_COMPILER={}", cross_cc()));
    run(&mut configure, "").succeeds();
    follows_includes(&project, "out/program", || {
        project.run("cmake", "--build out")
    });
}
