// Drives pages in headless Chromium. GCNC names the command, and CHROMIUM the browser if it is not `chromium` on the path.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { copyFileSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { pathToFileURL } from "node:url";

import { chromium } from "playwright-core";

const folder = mkdtempSync(join(tmpdir(), "gcnc-page-"));
copyFileSync(new URL("../../../../../examples/denoise.comp", import.meta.url), join(folder, "denoise.comp"));
const browser = await chromium.launch({
  executablePath: process.env.CHROMIUM ?? execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim(),
  chromiumSandbox: process.getuid?.() !== 0,
  args: ["--disable-gpu", "--disable-quic"],
});
after(async () => {
  await browser.close();
  rmSync(folder, { recursive: true });
});

const gcnc = (...words) => execFileSync(process.env.GCNC ?? "gcnc", words, { cwd: folder, encoding: "utf8" });
const figures = (...words) => JSON.parse(gcnc("stats", ...words, "--format", "json")).shaders[0];

/** Runs a test on a page, which must raise no error and ask for no other file. */
function onPage(name, files, words, body) {
  test(name, async () => {
    Object.entries(files).forEach(([file, text]) => writeFileSync(join(folder, file), text));
    gcnc("explore", ...words, "-o", "page.html");
    const page = await browser.newPage({ viewport: { width: 1500, height: 900 }, offline: true });
    const [url, faults] = [pathToFileURL(join(folder, "page.html")).href, []];
    page.on("pageerror", (error) => faults.push(error.message));
    page.on("console", (message) => faults.push(message.text()));
    page.on("request", (request) => request.url() === url || faults.push(request.url()));
    await page.goto(url);
    await body(page, (selector) => page.locator(selector).allTextContents());
    assert.deepEqual(faults, []);
    await page.close();
  });
}

onPage("a selection links source, MIR, assembly and graphs", {}, ["denoise.comp"], async (page, texts) => {
  assert.equal((await texts(".assembly .row:not(.label)")).length, figures("denoise.comp").instructions);
  await page.locator(".source .row", { hasText: "texelFetch" }).click();
  assert.equal((await texts(".assembly .chosen")).filter((text) => text.includes("image_load")).length, 25);
  assert.equal((await texts(".mir .chosen")).filter((text) => text.includes("mimg")).length, 25);
  assert.ok((await texts(".graphs .lane rect.chosen")).length > 0);

  await page.locator(".assembly .row", { hasText: "v_exp_f32" }).first().click();
  assert.match((await texts(".source .chosen")).join(), /return exp2/);
  assert.deepEqual(await texts("#status button"), ["weight denoise.comp:15", "main denoise.comp:34"]);
  const [before] = await texts(".assembly .current");
  await page.keyboard.press("ArrowDown");
  assert.ok((await texts(".assembly .current"))[0] > before);
  await page.locator("#status button").last().click();
  await page.locator(".source .row", { hasText: "float share" }).click();
  assert.equal((await texts(".assembly .related")).filter((text) => text.includes("v_exp_f32")).length, 25);
});

onPage("the summary says what limits occupancy, and which line", {}, ["denoise.comp"], async (page, texts) => {
  const { vgprs, occupancy } = figures("denoise.comp");
  assert.match((await texts(".advice"))[0], new RegExp(`^${occupancy} of 16 waves.*its ${vgprs} VGPRs`));
  assert.equal((await texts(".slots .filled")).length, occupancy);
  assert.match((await texts(".holders .row"))[0], /^\d{2,3}×:25window\[tap\] = texelFetch/);
  await page.locator(".plot").click({ position: { x: 1, y: 20 } });
  assert.doesNotMatch((await texts(".holders")).join(), /texelFetch|the peak/);
  await page.getByRole("button", { name: "Peak" }).click();
  assert.match((await texts(".holders h2"))[0], /at the peak/);
  assert.equal((await texts(".graphs .lane rect.divergent")).length, 2);
  assert.ok((await texts(".graphs .wave .skip")).length > 0 && (await texts(".graphs .lane .skip")).length === 0);
});

onPage("a step shows what it changed", {}, ["denoise.comp"], async (page, texts) => {
  await page.getByLabel("Step").selectOption("unroll");
  assert.equal((await texts(".mir .added")).filter((text) => text.includes("fexp2")).length, 24);
  assert.ok((await texts(".mir .removed")).some((text) => text.includes("phi")));
  assert.ok((await texts(".mir .added, .mir .removed")).every((text) => !text.includes("imagewrite")));
  await page.getByLabel("changes").uncheck();
  const listed = gcnc("opt", "denoise.comp", "--passes", "inline,unroll").split("\n").filter((line) => line.startsWith(" "));
  assert.deepEqual((await texts(".mir .row:not(.label)")).map((text) => text.trim()), listed.map((line) => line.trim()));
  await page.getByLabel("changes").check();
  await page.getByLabel("Step").selectOption("inline");
  assert.deepEqual(await texts(".mir .added, .mir .removed"), []);
});

const PIPELINE = {
  "a.vert": "#version 450\nlayout(location = 0) in vec4 p;\nvoid main() {\n  gl_Position = sqrt(p);\n}\n",
  "a.frag": "#version 450\nlayout(location = 0) out vec4 c;\nvoid main() {\n  c = sin(gl_FragCoord);\n}\n",
};

onPage("two compiles stand side by side", PIPELINE, ["a.vert", "a.frag", "--target", "gfx900", "--versus", "gfx1201"], async (page, texts) => {
  assert.deepEqual(await texts(".assembly .heading .faint"), ["gfx900 wave64", "gfx1201 wave64"]);
  await page.getByRole("button", { name: "pixel" }).click();
  await page.locator(".source .row", { hasText: "sin(" }).click();
  assert.equal((await texts(".assembly .chosen")).filter((text) => text.includes("v_sin_f32")).length, 8);
  await page.getByRole("button", { name: "MIR", exact: true }).click();
  await page.getByRole("button", { name: "MIR and graphs of gfx1201" }).click();
  assert.ok(await page.locator(".mir .chosen", { hasText: "fsinturns" }).first().isVisible());
});

const MARKUP = `// </script><img src=x onerror="document.title='run'"><!-- <b>&amp; /* scripts */ "data goes here" \u2028 é`;

onPage("source text stays text", { "<i>.comp": `#version 450\n${MARKUP}\nvoid main() {}\n` }, ["<i>.comp"], async (page, texts) => {
  assert.equal((await texts(".source .text"))[1], MARKUP);
  assert.equal(await page.title(), "<i>.comp · gcnc");
  assert.equal(await page.locator("img, b, i").count(), 0);
});

const LONG = `#version 450
layout(binding = 0) buffer B { vec4 v[]; };
void main() {
vec4 x = v[gl_GlobalInvocationID.x];
${Array.from({ length: 600 }, (_, line) => `x = sin(x.yzwx) + ${line}.5;`).join("\n")}
v[0] = sqrt(x);
}`;

onPage("a long shader's last line finds its code", { "long.comp": LONG }, ["long.comp"], async (page, texts) => {
  assert.ok((await texts(".assembly .row")).length > 5000);
  await page.locator(".source .row", { hasText: "sqrt" }).click();
  const [row, pane] = await Promise.all([".assembly .chosen", ".assembly"].map((part) => page.locator(part).first().boundingBox()));
  assert.ok(pane.y < row.y && row.y < pane.y + pane.height);
});
