package mikey

import (
	"testing"
	"testing/cryptotest"

	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/eccsi"
	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/sakke"
)

func TestSealDrawsAgainAfterALeadingZero(t *testing.T) {
	id := []byte("user")
	signing, encryption := eccsi.GenerateMasterKey(), must(sakke.ParseMasterKey([]byte{42}))
	ssk, pvt := signing.Issue(id)
	signer := must(eccsi.NewPrivateKey(signing.PublicKey(), id, ssk, pvt))
	receiver := must(sakke.NewPrivateKey(encryption.PublicKey(), id, must(encryption.Issue(id))))

	// About one seed in a hundred draws such a key first. The search starts just
	// before a known one.
	var unportable Key
	seed := uint64(317)
	for portable := true; portable; {
		seed++
		cryptotest.SetGlobalRandom(t, seed)
		unportable = newKey(PCK)
		_, portable = receiver.Recipient().Encapsulate(unportable.Secret)
	}
	cryptotest.SetGlobalRandom(t, seed)
	key, message, err := Seal(SealOptions{Purpose: PCK, Signer: signer, Recipient: receiver.Recipient()})
	if err != nil {
		t.Fatal(err)
	}
	if key.Secret == unportable.Secret {
		t.Error("the first key was sent")
	}
	m := must(Parse(message))
	if err := m.Verify(signing.PublicKey(), id); err != nil {
		t.Error(err)
	}
	wantEqual(t, must(m.Decapsulate(receiver)), key)
}
