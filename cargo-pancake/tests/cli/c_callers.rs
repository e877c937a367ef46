use crate::support::Project;
use pancake_support::tools;

const TALLY: &str = "\
var total = START;
exception Full : 1;
fun main() { return total; }
// Adds to the total. Text such as */, /* or ??/ stays text.
export fun add(int, Int, class, _0) {
    total = total + int + Int * class - _0;
    st @base, total;
    @report(@base, 8, 0, 0);
    return total;
}
fun depth(n) {
    if n == 0 { return 0; }
    var below = depth(n - 1);
    @report(0, 0, 0, 0);
    return below + 1;
}
export fun recurse(n) { return depth(n); }
export fun fail() { throw Full 1; }
";

const CALLER: &str = r#"
#include <stdio.h>
#include <stdlib.h>
#include "left.h"
#include "right.h"
static int reenter;
void left_ffi_report(uint8_t *c, int64_t clen, uint8_t *a, int64_t alen) {
    (void)a, (void)alen;
    if (reenter) left_fail();
    if (clen) printf("left reports %d\n", *c);
}
void right_ffi_report(uint8_t *c, int64_t clen, uint8_t *a, int64_t alen) { (void)c, (void)clen, (void)a, (void)alen; }
void pancake_left_fault(uint64_t code) { exit(100 + (int)code); }
int main(int argc, char **argv) {
    char fault = argc > 1 ? argv[1][0] : 0;
    if (fault == 'u') left_recurse(1);
    if (fault == 'd') right_recurse(1);
    printf("%d\n", (int)(left_main() + right_main()));
    if (fault == 's') left_recurse(1000000);
    if (fault == 'x') left_fail();
    reenter = fault == 'r';
    printf("%d\n", (int)left_add(1, 2, 3, 4));
    printf("%d\n", (int)right_add(5, 0, 0, 0));
    printf("%d %d %d\n", (int)pancake_left_heap[0], (int)pancake_right_heap[0], (int)left_recurse(20));
    return 0;
}
"#;

fn two_modules(backend: &str) -> Project {
    let project = Project::new(&[("tally.pnk", TALLY), ("main.c", CALLER)]);
    for (name, start) in [("left", 10), ("right", 200)] {
        let outputs = format!("-o {name}.o --header {name}.h");
        let choices =
            format!("-DSTART={start} --backend {backend} --target aarch64-unknown-linux-gnu");
        project
            .pancake(&format!("build tally.pnk {outputs} {choices}"))
            .succeeds();
    }
    project
}

#[test]
fn two_modules_serve_one_c_program_and_faults_reach_the_handler() {
    for backend in ["native", "portable"] {
        let project = two_modules(backend);
        let ran = project.link_and_run("main.c left.o right.o").succeeds();
        assert_eq!(
            ran.stdout, "210\nleft reports 13\n13\n205\n13 205 20\n",
            "{backend}"
        );
        let program = project.path("program");
        for (fault, code) in [
            ("stack", 2),
            ("uninitialised", 3),
            ("reentry", 4),
            ("xception", 5),
        ] {
            project.emulate(&program, fault).exits(100 + code, "");
        }
        let killed_by_signal = None;
        assert_eq!(
            project.emulate(&program, "default").status,
            killed_by_signal,
            "{backend}"
        );
    }
}

#[test]
fn headers_compile_as_c99_and_cpp() {
    let project = two_modules("native");
    project.write(
        "twice.c",
        "#include \"left.h\"\n#include \"left.h\"\n#include \"right.h\"\n",
    );
    let compilers = [tools::clang().unwrap(), "gcc".into()];
    for compiler in compilers {
        for language in [
            "c -std=c99",
            "c -std=gnu2x",
            "c++ -std=c++11",
            "c++ -std=gnu++20",
        ] {
            let flags =
                format!("-x {language} -pedantic -Wall -Wextra -Werror -fsyntax-only twice.c");
            project.run(&compiler, &flags).succeeds();
        }
    }
    assert!(project.text("left.h").contains("Adds to the total."));
}

#[test]
fn a_foreign_function_that_is_missing_or_wrong_is_named() {
    let project = two_modules("native");
    let gcc = tools::cross_cc().unwrap();
    project.write(
        "missing.c",
        "#include \"left.h\"\nint main(void) { return (int)left_main(); }\n",
    );
    project
        .run(&gcc, "missing.c left.o")
        .exits(1, "left_ffi_report");
    project.write(
        "wrong.c",
        "#include \"left.h\"\nvoid left_ffi_report(int code) { (void)code; }\n",
    );
    project.run(&gcc, "-c wrong.c").exits(1, "left_ffi_report");
}
