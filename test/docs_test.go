package test

import (
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
)

var (
	codeBlock    = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	codeSpan     = regexp.MustCompile("`[^`\n]*`")
	link         = regexp.MustCompile(`(?m)(?:\]\(|^\[[^]^]+\]: +)<?([^)\s>]+)`)
	heading      = regexp.MustCompile(`(?m)^#{1,6} +(.*?) *$`)
	notInAnchor  = regexp.MustCompile(`\]\([^)]*\)|[^\pL\pN _-]`)
	citedTest    = regexp.MustCompile(`\b(?:Test|Fuzz)[A-Z0-9]\w*`)
	declaredTest = regexp.MustCompile(`(?m)^func ((?:Test|Fuzz)\w*)\(`)
)

func read(t *testing.T, tree fs.FS, name string) string {
	t.Helper()
	content, err := fs.ReadFile(tree, name)
	if err != nil {
		t.Fatal(err)
	}
	return string(content)
}

func pages(t *testing.T, tree fs.FS) []string {
	t.Helper()
	names, err := fs.Glob(tree, "docs/*.md")
	if err != nil {
		t.Fatal(err)
	}
	return append([]string{"README.md"}, names...)
}

// anchors names a page's headings as GitHub does.
func anchors(page string) (names []string) {
	seen := map[string]int{}
	for _, found := range heading.FindAllStringSubmatch(codeBlock.ReplaceAllString(page, ""), -1) {
		name := strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(found[1]), ""), " ", "-")
		if seen[name]++; seen[name] > 1 {
			name = fmt.Sprintf("%s-%d", name, seen[name]-1)
		}
		names = append(names, name)
	}
	return names
}

func brokenLinks(t *testing.T, tree fs.FS) (broken []string) {
	t.Helper()
	for _, page := range pages(t, tree) {
		prose := codeSpan.ReplaceAllString(codeBlock.ReplaceAllString(read(t, tree, page), ""), "")
		for _, found := range link.FindAllStringSubmatch(prose, -1) {
			if !resolves(t, tree, page, found[1]) {
				broken = append(broken, page+": "+found[1])
			}
		}
	}
	return broken
}

func resolves(t *testing.T, tree fs.FS, page, reference string) bool {
	t.Helper()
	target, err := url.Parse(reference)
	if err != nil || target.IsAbs() {
		return err == nil
	}
	if target.Path != "" {
		page = path.Join(path.Dir(page), target.Path)
	}
	if _, err := fs.Stat(tree, page); err != nil {
		return false
	}
	return target.Fragment == "" || path.Ext(page) != ".md" || slices.Contains(anchors(read(t, tree, page)), target.Fragment)
}

func missingTests(t *testing.T, tree fs.FS) (missing []string) {
	t.Helper()
	declared := map[string]bool{}
	err := fs.WalkDir(tree, ".", func(name string, entry fs.DirEntry, err error) error {
		if name == ".git" && entry.IsDir() {
			return fs.SkipDir
		}
		if strings.HasSuffix(name, "_test.go") {
			for _, found := range declaredTest.FindAllStringSubmatch(read(t, tree, name), -1) {
				declared[found[1]] = true
			}
		}
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, page := range pages(t, tree) {
		for _, name := range citedTest.FindAllString(read(t, tree, page), -1) {
			if !declared[name] {
				missing = append(missing, page+": "+name)
			}
		}
	}
	return missing
}

func TestDocsLinksAndAnchorsResolve(t *testing.T) {
	t.Parallel()
	wantFindings(t, brokenLinks(t, os.DirFS(testenv.Root(t))))
}

func TestDocsCiteOnlyTestsThatExist(t *testing.T) {
	t.Parallel()
	wantFindings(t, missingTests(t, os.DirFS(testenv.Root(t))))
}

func TestDocsCheckFindsBrokenLinksAndMissingTests(t *testing.T) {
	t.Parallel()
	tree := os.DirFS(writeTree(t, map[string]string{
		"README.md": "# Top\n[a](docs/a.md#the-peer-table) [b](docs/a.md#keys-1) [c](docs/b.md) [d](docs/a.md#comment)\n" +
			"[e](https://example.org/x) `[f](code)` [g](x/)\n\n[h]: gone.md\n",
		"docs/a.md": "## The `[[peer]]` table\n## Keys\n## Keys\n```\n# comment\n```\n" +
			"[a](../README.md#top) [b](#keys) [c](#top) [d](../../out.md) Testing `TestHere`, `TestHer` and FuzzGone.",
		"x/x_test.go": "package x\nfunc TestHere(t *testing.T) {}\n// func FuzzGone(",
	}))
	wantFindings(t, brokenLinks(t, tree),
		"README.md: docs/b.md", "README.md: docs/a.md#comment", "README.md: gone.md", "docs/a.md: #top", "docs/a.md: ../../out.md")
	wantFindings(t, missingTests(t, tree), "docs/a.md: TestHer", "docs/a.md: FuzzGone")
}
