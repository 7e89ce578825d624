package config

import (
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/BurntSushi/toml"
)

// mayHoldSecret matches the key of a secret or, since that may be misspelt, a
// word that is as long as one and is not a key.
var mayHoldSecret = regexp.MustCompile(`(?i)(token|\bkey|\brand)\W*=|=.*[\w+/-]{16}`)

// slips are the usual reasons why a line is not TOML. The first that fits is told.
var slips = []struct {
	sign *regexp.Regexp
	mend string
}{
	{regexp.MustCompile("^\\s*```"), "remove this line, which marks a block of code in Markdown"},
	{regexp.MustCompile(`^[^"'#]*[\x{a0}\x{202f}\x{200b}\x{3000}]`), "it holds a no-break or other special space: type its spaces again"},
	{regexp.MustCompile(`^[^"'#]*[“”„‘’]|^[^"#]*"[^"]*[“”][^"]*$`), `it has curly quotes: type straight ones, as in name = "value"`},
	{regexp.MustCompile(`^[^"'#]*=[\s\[]*(0\d+|\d+-\d+)\s*([],#]|$)`), `put a range, or a number with leading zeros, in quotes, as in "007"`},
	{regexp.MustCompile(`^[^#]*"[^"]*\\[^"\\]`), `write each backslash as \\`},
}

// syntaxFault withholds the parser's own words for a line that may hold a
// secret, because they quote what it found there.
func syntaxFault(path, text string, err error) error {
	parse, ok := errors.AsType[toml.ParseError](err)
	if !ok {
		return fmt.Errorf("%s: %w", path, err)
	}
	lines := strings.Split(text, "\n")
	line := lines[min(max(parse.Position.Line, 1), len(lines))-1]
	found, mend := parse.Message, `write each key once, as in name = "value"`
	if mayHoldSecret.MatchString(line) {
		found = "this is not valid TOML"
	}
	for _, slip := range slips {
		if slip.sign.MatchString(line) {
			mend = slip.mend
			break
		}
	}
	return fmt.Errorf("%s: line %d: %s; %s", path, parse.Position.Line, found, mend)
}
