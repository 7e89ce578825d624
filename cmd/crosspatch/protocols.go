package main

import (
	"github.com/crosspatch-iwf/crosspatch/legacy"
)

// protocols are the kinds of [[link]]. A new one is a package under legacy and a line here.
func protocols() map[string]legacy.Protocol {
	return map[string]legacy.Protocol{}
}
