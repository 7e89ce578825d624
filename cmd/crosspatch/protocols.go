package main

import (
	"github.com/crosspatch-iwf/crosspatch/legacy"
	"github.com/crosspatch-iwf/crosspatch/legacy/brew"
	"github.com/crosspatch-iwf/crosspatch/legacy/rtp"
	"github.com/crosspatch-iwf/crosspatch/legacy/sip"
	"github.com/crosspatch-iwf/crosspatch/legacy/usrp"
)

// protocols are the kinds of [[link]]. A new one is a package under legacy and a line here.
func protocols() map[string]legacy.Protocol {
	return map[string]legacy.Protocol{
		"rtp":  rtp.Protocol,
		"sip":  sip.Protocol,
		"brew": brew.Protocol,
		"usrp": usrp.Protocol,
	}
}
