//! `--html` and `--sarif`, and that a user's text stays text in every format.

use serde_json::{Value, json};

use crate::support::{Folder, MEMPROOF, STAND_IN, holds};

const FILE: &str = "<script>alert(1)&\"'.c";
const ARGUMENT: &str = "</title></code><img src=x onerror=alert(2)>]]>";
const SPLIT_LINE: &str = "a = malloc(8); // </pre><script>alert(3)</script> &amp; <!-- ]]>";

/// The pointer that is freed twice goes from line 3 to line 4 and to line 5.
fn double_free() -> Folder {
    let folder = Folder::new();
    let lines =
        ["char *a, *b, *c;", "int main(void) {", SPLIT_LINE, "b = a;", "c = a;", "free(b);", "free(c);", "}"];
    folder.build(FILE, &lines.join("\r\n\t"), &["-o", "app"]);
    folder
}

/// Loads the page in a frame, and reports what the browser made of it.
const PROBE: &str = r##"<meta charset="utf-8"><iframe src="page.html" width="1000" height="900"></iframe><script>
onload = () => {
  const page = frames[0].document, all = selector => [...page.querySelectorAll(selector)];
  const box = element => element.getBoundingClientRect(), middle = it => (box(it).top + box(it).bottom) / 2;
  const nodes = all('.node');
  document.body.textContent = 'FOUND' + JSON.stringify({
    active: all('script, img, link, iframe, object, [src], [onerror], [href]:not([href^="#"])').length,
    command: page.querySelector('p code').textContent,
    files: [...new Set(all('.graph .file').map(it => it.textContent.replace(/:\d+$/, '')))],
    rows: all('.graph li').map(row => [row.className, +row.querySelector('mark').dataset.line]),
    splitLine: page.querySelector('.split mark').textContent,
    splitNodes: all('.node.split').length,
    edges: all('.edge').filter(edge => edge.getTotalLength() > 0).length,
    lanes: new Set(nodes.map(node => Math.round((box(node).left + box(node).right) / 2))).size,
    beside: all('.graph li').every((row, at) => box(nodes[at]).right < box(row).left
      && Math.abs(middle(nodes[at]) - middle(row.firstChild)) < 2 && box(row.lastChild).bottom <= box(row).bottom),
    fits: page.documentElement.scrollWidth <= page.documentElement.clientWidth,
  }).replace(/[<>&]/g, it => '\\u00' + it.charCodeAt(0).toString(16)) + 'FOUND';
};
</script>"##;

#[test]
fn chromium_draws_the_split_beside_the_source_and_takes_no_text_for_markup() {
    let folder = double_free();
    assert_eq!(
        folder.run(MEMPROOF, &["debug", "--html", "page.html", "--", "./app", ARGUMENT]).status,
        Some(1)
    );
    folder.write("probe.html", PROBE);
    let probe = format!("file://{}", folder.path("probe.html").display());
    // Chromium's sandbox cannot start as root or in most containers.
    let flags = "--headless --no-sandbox --disable-gpu --disable-dev-shm-usage --user-data-dir=profile \
        --no-first-run --disable-background-networking --disable-component-update --allow-file-access-from-files";
    let mut arguments: Vec<_> = flags.split(' ').collect();
    arguments.extend(["--host-resolver-rules=MAP * ~NOTFOUND", "--dump-dom", &probe]);
    let document = folder.succeed("chromium", &arguments);
    let found: Value = serde_json::from_str(document.split("FOUND").nth(1).unwrap()).expect(&document);
    let expected = json!({
        "active": 0,
        "command": format!("./app {ARGUMENT}"),
        "files": [FILE],
        "rows": [["split", 3], ["step", 4], ["step", 6], ["step", 5], ["fault", 7]],
        "splitLine": SPLIT_LINE,
        "splitNodes": 1,
        "edges": 4,
        "lanes": 2,
        "beside": true,
        "fits": true,
    });
    assert_eq!(found, expected);
}

fn sarif_run(folder: &Folder, command: &[&str]) -> Value {
    folder.run(MEMPROOF, &[&["debug", "--sarif", "out.sarif"], command].concat());
    let log: Value = serde_json::from_str(&folder.read("out.sarif")).unwrap();
    assert_eq!(log["version"], "2.1.0");
    log["runs"][0].clone()
}

#[test]
fn sarif_and_json_place_the_finding_and_keep_odd_names() {
    let folder = double_free();
    let run = sarif_run(&folder, &["--json", "out.json", "--", "./app"]);
    let result = &run["results"][0];
    let rule = &run["tool"]["driver"]["rules"][result["ruleIndex"].as_u64().unwrap() as usize];
    assert_eq!([&result["ruleId"], &rule["id"]], ["double-free"; 2]);
    let expected = json!({
        "artifactLocation": {"uri": "%3Cscript%3Ealert%281%29%26%22%27.c", "uriBaseId": "SRCROOT"},
        "region": {"startLine": 7, "snippet": {"text": "free(c);"}},
    });
    assert_eq!(result["locations"][0]["physicalLocation"], expected);
    let regions = |flow: usize, field: &str| -> Value {
        let steps = result["codeFlows"][flow]["threadFlows"][0]["locations"].as_array().unwrap();
        steps.iter().map(|step| step["location"]["physicalLocation"]["region"][field].clone()).collect()
    };
    assert_eq!([regions(0, "startLine"), regions(1, "startLine")], [json!([3, 5, 7]), json!([3, 4])]);
    assert_eq!(regions(0, "snippet")[0]["text"], SPLIT_LINE);

    let report: Value = serde_json::from_str(&folder.read("out.json")).unwrap();
    assert_eq!(report["findings"][0]["chains"][0]["steps"][0]["file"], folder.path(FILE).to_str().unwrap());

    folder.build(FILE, &format!("\n\n{}", folder.read(FILE)), &["-o", "app"]);
    let moved = &sarif_run(&folder, &["./app"])["results"][0];
    assert_eq!(moved["locations"][0]["physicalLocation"]["region"]["startLine"], 9);
    assert_eq!(moved["partialFingerprints"], result["partialFingerprints"]);
}

#[test]
fn xml_keeps_odd_names() {
    let folder = double_free();
    folder.run(
        STAND_IN,
        &["--xml=yes", "--xml-file=out.xml", "--gen-suppressions=all", "./app", ARGUMENT, "\x01"],
    );
    assert_eq!(folder.xpath("out.xml", "string(//error/stack[1]/frame[2]/file)"), FILE);
    assert_eq!(folder.xpath("out.xml", "string(//argv/arg[1])"), ARGUMENT);
    assert_eq!(folder.xpath("out.xml", "count(//script | //img)"), "0");
}

#[test]
fn reports_are_written_for_clean_stripped_and_dying_programs() {
    let folder = Folder::new();
    let source = "int main(int n, char **v) { if (n == 2) abort(); if (n == 3) free(v); return 0; }";
    folder.build("app.c", source, &["-s", "-o", "app"]);
    let run =
        |arguments: &[&str]| sarif_run(&folder, &[&["--html", "page.html", "./app"], arguments].concat());

    assert_eq!(run(&[])["results"], json!([]));
    holds(&folder.read("page.html"), &["No findings"]);
    holds(&run(&["abort"])["invocations"][0]["toolExecutionNotifications"].to_string(), &["SIGABRT"]);
    holds(&folder.read("page.html"), &["killed by SIGABRT"]);
    let stripped = run(&["bad", "free"]);
    assert_eq!(stripped["results"][0]["locations"][0]["physicalLocation"]["artifactLocation"]["uri"], "app");
    holds(&folder.read("page.html"), &["invalid-free", "app+0x", "No line information."]);
}

#[test]
fn an_output_that_cannot_be_written_is_refused_before_the_run() {
    for flag in ["--html", "--sarif", "--write-suppressions"] {
        let run = Folder::new().run(MEMPROOF, &["debug", flag, "absent/out", "--", "echo", "ran"]);
        holds(&run.stderr, &["absent/out", "folder does not exist"]);
        assert_eq!((run.status, &*run.stdout), (Some(2), ""));
    }
}
