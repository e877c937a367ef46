//! How the time and memory of `native` grow from 5,000 lines to 50,000.
//!
//! Each program is compiled in a process of its own, so that its peak memory can be read.

use pancake_lang::abi::Module;
use std::error::Error;
use std::process::Command;
use std::time::Instant;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const SHAPES: [&str; 4] = [
    "many functions",
    "one function",
    "one loop",
    "many live values",
];
const LINES: [usize; 2] = [5_000, 50_000];

/// Ten lines of what drivers do.
fn passage(n: usize, leave: &str) -> String {
    format!(
        "var v{n} = a + {n} * b;\n!ld32 t, device + {};\nif t & {} {{\n\
         a = a ^ (v{n} >>> 3); events = events + 1;\n!st32 device + 8, a;\n\
         }} else {{ b = b + (lds 1 @base + 8 * (a & 63)); }}\n\
         while t > 6 {{\nt = t - 3; st @base + 8 * (t & 63), v{n};\n}}\nif a == {n} {{ {leave}; }}\n",
        n % 64 * 4,
        1 << (n % 30)
    )
}

fn program(shape: &str, lines: usize) -> String {
    let function = |n: usize, body: String| {
        format!("export fun f{n}(a, b, device) {{ var t = 0;\n{body}return a + b; }}\n")
    };
    let passages = |leave: &str| {
        (0..lines / 10)
            .map(|n| passage(n, leave))
            .collect::<String>()
    };
    let functions = match shape {
        "many functions" => {
            let body =
                |n: usize| passage(n, "return b") + &format!("a = f{}(b, a, device);\n", n / 2);
            (0..lines / 13).map(|n| function(n, body(n))).collect()
        }
        "one function" => function(0, passages("return b")),
        "one loop" => function(0, format!("while a {{\n{}}}\n", passages("break"))),
        _ => {
            let loads = (0..lines / 3).map(|n| format!("var v{n} = 0;\n!ldw v{n}, device;\n"));
            let stores = (0..lines / 3).map(|n| format!("if v{n} {{ !stw device, v{n}; }}\n"));
            function(0, loads.chain(stores).collect())
        }
    };
    format!("var events = 0;\n{functions}")
}

/// Prints the seconds, then the peak memory in KiB.
fn compile(shape: &str, lines: usize) -> Result<()> {
    let loaded = pancake_lang::load_text("large.pnk", &program(shape, lines), &Default::default());
    let program = loaded
        .program
        .as_ref()
        .ok_or_else(|| loaded.render(false))?;
    let start = Instant::now();
    pancake_codegen::native::compile(program, &loaded.sources, &Module::new("large"))
        .map_err(|error| error.message)?;
    let status = std::fs::read_to_string("/proc/self/status")?;
    let peak = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))
        .ok_or("no peak memory")?;
    println!(
        "{} {}",
        start.elapsed().as_secs_f64(),
        peak.trim_end_matches("kB")
    );
    Ok(())
}

fn measure(shape: &str, lines: usize) -> Result<[f64; 2]> {
    let output = Command::new(std::env::current_exe()?)
        .args(["one", shape, &lines.to_string()])
        .output()?;
    let text = String::from_utf8(output.stdout)?;
    match text.split_whitespace().collect::<Vec<&str>>()[..] {
        [seconds, peak] => Ok([seconds.parse()?, peak.parse()?]),
        _ => Err(String::from_utf8_lossy(&output.stderr).into()),
    }
}

fn main() -> Result<()> {
    if let [_, mode, shape, lines] = &std::env::args().collect::<Vec<String>>()[..]
        && mode == "one"
    {
        return compile(shape, lines.parse()?);
    }
    println!("\nCompiling {} lines, against {}\n", LINES[1], LINES[0]);
    println!("| Program | Time | Peak memory |\n|---|--:|--:|");
    for shape in SHAPES {
        let (small, large) = (measure(shape, LINES[0])?, measure(shape, LINES[1])?);
        println!(
            "| {shape} | {:.1}x | {:.1}x |",
            large[0] / small[0],
            large[1] / small[1]
        );
    }
    Ok(())
}
