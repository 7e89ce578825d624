package floor_test

import (
	"encoding/hex"
	"fmt"
	"log"

	"github.com/crosspatch-iwf/crosspatch/mcptt/floor"
)

func ExampleMessage_AppendBinary() {
	request := floor.Message{
		Type:      floor.Request,
		SSRC:      0x11223344,
		Priority:  floor.Some[uint8](5),
		Indicator: floor.Normal | floor.Queueing,
	}
	datagram, err := request.AppendBinary(nil)
	if err != nil {
		log.Fatal(err)
	}
	fmt.Printf("%x\n", datagram)
	// Output: 80cc0004112233444d435054000205000d028400
}

func ExampleParse() {
	datagram, err := hex.DecodeString("82cc0007a1b2c3d44d435054040a7369703a6140622e6578080200020d021000")
	if err != nil {
		log.Fatal(err)
	}
	messages, err := floor.Parse(datagram)
	if err != nil {
		log.Fatal(err)
	}
	for _, m := range messages {
		fmt.Println(m.Type, "by", m.GrantedParty, "emergency:", m.Indicator.Has(floor.Emergency))
	}
	// Output: Floor Taken by sip:a@b.ex emergency: true
}
