"""The report's look. It names no font, script or image outside the page."""

STYLESHEET = """
:root { color-scheme: light; --ink: #1f2933; --soft: #52606d; --line: #e4e7eb; --tone: #52606d; }
.pass { --tone: #0b7a55; --wash: #e3f5ed; }
.warn { --tone: #8f5b00; --wash: #fdf1d7; }
.fail { --tone: #b3261e; --wash: #fde8e6; }
.info { --tone: #52606d; --wash: #eceff2; }
* { box-sizing: border-box; }
body { margin: 0; background: #f3f5f7; color: var(--ink); overflow-wrap: break-word;
  font: 16px/1.5 system-ui, -apple-system, "Segoe UI", Roboto, "Liberation Sans", sans-serif; }
main { max-width: 68rem; margin: 0 auto; padding: 1.5rem 1rem; }
header, section { background: #fff; border: 1px solid var(--line); border-radius: 10px;
  padding: 1.5rem clamp(1rem, 3vw, 2rem); margin-bottom: 1rem; }
header { background: var(--tone); border: 0; color: #fff; print-color-adjust: exact; }
header p { margin: .3rem 0 0; }
.about { margin: 0; font-size: .9rem; opacity: .92; }
h1 { margin: .1rem 0; font-size: 2.3rem; line-height: 1.2; letter-spacing: -.02em; }
h2 { margin: 0; font-size: 1.3rem; letter-spacing: -.01em; }
h3 { margin: 1.2rem 0 .2rem; font-size: 1rem; }
.lead { margin: .2rem 0 1rem; color: var(--soft); max-width: 52rem; }
img { display: block; width: 100%; height: auto; margin: .5rem 0; }
.tiles { display: grid; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr)); gap: .6rem;
  margin: 1rem 0; }
.tiles div { border-radius: 8px; padding: .6rem .8rem; background: #f3f5f7; }
header .tiles { margin-bottom: 0; }
header .tiles div { background: rgba(0, 0, 0, .18); }
dt { font-size: .8rem; }
dd { margin: 0; font-size: 1.15rem; font-weight: 650; }
.check { display: grid; grid-template-columns: 4rem 11rem minmax(0, 1fr); gap: .1rem .8rem;
  align-items: baseline; padding: .55rem 0; border-top: 1px solid var(--line); }
.check p { margin: 0; }
.check .advice { color: var(--tone); font-weight: 600; }
.check.info .advice { font-weight: 400; }
.check .basis, footer { color: var(--soft); font-size: .82rem; }
.badge { color: var(--tone); background: var(--wash); border-radius: 1rem; text-align: center;
  font-size: .72rem; font-weight: 700; letter-spacing: .05em; text-transform: uppercase;
  padding: .15rem 0; }
.scroll { overflow-x: auto; }
table { width: 100%; border-collapse: collapse; font-size: .9rem;
  font-variant-numeric: tabular-nums; }
th, td { padding: .3rem 1rem .3rem 0; text-align: left; vertical-align: top; }
th { color: var(--soft); font-weight: 600; }
td { border-top: 1px solid var(--line); }
.columns td:first-child { white-space: nowrap; color: var(--soft); }
.columns { display: grid; grid-template-columns: repeat(auto-fit, minmax(15rem, 1fr));
  gap: 0 2rem; }
summary { cursor: pointer; color: #0065a0; }
footer { padding: 0 1rem; overflow-wrap: anywhere; }
@media (max-width: 44rem) {
  .check { grid-template-columns: 4rem minmax(0, 1fr); }
  .check div { grid-column: 1 / -1; }
}
@media print { body { background: none; } img, .check { break-inside: avoid; } }
"""
