"""Compile exported C strictly, with a small program around it, and run it."""

import subprocess

STRICT = "cc -std=c99 -pedantic -Wall -Wextra -Werror -Wshadow -Wconversion -Wdouble-promotion -O2"
SANITIZED = f"{STRICT} -fsanitize=address,undefined -fno-sanitize-recover=all"

STEPS = """
int main(void) {
    eddpc_controller c;
    double a[7];
    if (scanf("%lf %lf %lf", a, a + 1, a + 2) != 3) return 1;
    eddpc_reset(&c, (enum eddpc_start)(int)a[0], (eddpc_real)a[1], (eddpc_real)a[2]);
    while (scanf("%lf %lf %lf %lf %lf %lf %lf", a, a + 1, a + 2, a + 3, a + 4, a + 5, a + 6) == 7) {
        eddpc_real r[7], thrust;
        int j;
        for (j = 0; j < 7; ++j) r[j] = (eddpc_real)a[j];
        thrust = a[5] == 0 && a[6] == 0 ? eddpc_step(&c, r[0], r[1], r[2], r[3], r[4])
            : eddpc_follow(&c, r[0], r[1], r[2], r[3], r[4], r[5], r[6]);
        printf("%.17g %d\\n", REPORTED, (int)c.phase + 10 * c.detuned + 100 * c.oscillating);
    }
    return 0;
}
"""


def run_c(folder, code, program, rows, compiler=SANITIZED):
    (folder / "eddpc.h").write_text(code.header)
    (folder / "eddpc.c").write_text(code.source)
    (folder / "main.c").write_text(f'#include <stdio.h>\n#include "eddpc.h"\n{program}')
    sources = ["main.c"] if '"eddpc.c"' in program else ["main.c", "eddpc.c"]
    subprocess.run([*compiler.split(), *sources, "-o", "main"], cwd=folder, check=True)
    text = "\n".join(" ".join(repr(float(value)) for value in row) for row in rows)
    done = subprocess.run(folder / "main", input=text, text=True, capture_output=True, check=False)
    assert done.returncode == 0, done.stderr
    return done.stdout
