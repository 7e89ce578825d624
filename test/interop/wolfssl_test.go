package interop

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/crosspatch-iwf/crosspatch/internal/testenv"
	"github.com/crosspatch-iwf/crosspatch/mcptt/kms"
	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey"
	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/eccsi"
	"github.com/crosspatch-iwf/crosspatch/mcptt/mikey/sakke"
)

// wolfSSL runs the program in testdata/wolfssl.
type wolfSSL struct {
	t    *testing.T
	path string
}

// wolfKeys are one user's keys, with the public keys of its KMS.
type wolfKeys struct{ id, kpak, ssk, pvt, z, rsk []byte }

func buildWolfSSL(t *testing.T) wolfSSL {
	gcc := testenv.Program(t, "gcc", "gcc")
	if exec.CommandContext(t.Context(), gcc, "-E", "-include", "wolfssl/options.h", "-x", "c", os.DevNull).Run() != nil {
		testenv.Lacking(t, "wolfSSL's headers are not installed: they are in the Debian package libwolfssl-dev")
	}
	w := wolfSSL{t, filepath.Join(t.TempDir(), "peer")}
	build := exec.CommandContext(t.Context(), gcc, "-Wall", "-o", w.path, filepath.Join("testdata", "wolfssl", "peer.c"), "-lwolfssl")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("gcc: %v\n%s", err, out)
	}
	return w
}

// try returns a command's results, or wolfSSL's refusal.
func (w wolfSSL) try(command string, arguments ...[]byte) (results [][]byte, refusal error) {
	w.t.Helper()
	words := []string{command}
	for _, a := range arguments {
		words = append(words, hex.EncodeToString(a))
	}
	out, err := exec.CommandContext(w.t.Context(), w.path, words...).Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); ok && exit.ExitCode() == 1 {
		return nil, fmt.Errorf("%s: %s", words, exit.Stderr)
	}
	w.check(err)
	for field := range strings.FieldsSeq(string(out)) {
		results = append(results, w.unhex(field))
	}
	return results, nil
}

func (w wolfSSL) run(command string, arguments ...[]byte) [][]byte {
	w.t.Helper()
	results, err := w.try(command, arguments...)
	w.check(err)
	return results
}

func (w wolfSSL) refuses(command string, arguments ...[]byte) {
	w.t.Helper()
	if _, err := w.try(command, arguments...); err == nil {
		w.t.Errorf("wolfSSL's %s accepted %x", command, arguments)
	}
}

func (w wolfSSL) check(errs ...error) {
	w.t.Helper()
	if err := errors.Join(errs...); err != nil {
		w.t.Fatal(err)
	}
}

func (w wolfSSL) same(what string, got, want []byte) {
	w.t.Helper()
	if !bytes.Equal(got, want) {
		w.t.Errorf("%s is %x, want %x", what, got, want)
	}
}

func (w wolfSSL) unhex(text string) []byte {
	w.t.Helper()
	b, err := hex.DecodeString(text)
	w.check(err)
	return b
}

// exchange has each side check the keys, and the other's signature and encapsulation.
func (w wolfSSL) exchange(k wolfKeys) {
	kpak, errKPAK := eccsi.ParsePublicKey(k.kpak)
	z, errZ := sakke.ParsePublicKey(k.z)
	w.check(errKPAK, errZ)
	signer, errSSK := eccsi.NewPrivateKey(kpak, k.id, k.ssk, k.pvt)
	receiver, errRSK := sakke.NewPrivateKey(z, k.id, k.rsk)
	w.check(errSSK, errRSK)
	w.run("validate", k.id, k.kpak, k.ssk, k.pvt, k.z, k.rsk)

	message := []byte("the quick brown fox")
	signature := signer.Sign(message)
	w.run("verify", k.id, k.kpak, message, signature)
	w.refuses("verify", k.id, k.kpak, message[1:], signature)
	w.check(kpak.Verify(k.id, message, w.run("sign", k.id, k.kpak, k.ssk, k.pvt, message)[0]))

	secret := [sakke.SecretSize]byte(signature)
	ours, _ := receiver.Recipient().Encapsulate(secret)
	theirs := w.run("encapsulate", k.id, k.z, secret[:])[0]
	opened, err := receiver.Decapsulate(theirs)
	w.check(err)
	w.same("our encapsulation", ours, theirs)
	w.same("the secret that we opened", opened[:], secret[:])
	w.same("the secret that wolfSSL opened", w.run("decapsulate", k.id, k.z, k.rsk, ours)[0], secret[:])
	ours[len(ours)-1] ^= 1
	w.refuses("decapsulate", k.id, k.z, k.rsk, ours)
}

func TestWolfSSLAgreesOnECCSIAndSAKKE(t *testing.T) {
	program := buildWolfSSL(t).path
	uid := sha256.Sum256([]byte("a user"))
	for name, id := range map[string][]byte{
		"raw UID": uid[:], "hex UID": mikey.FormHex.Identifier(uid), "UID with a leading zero": append([]byte{0}, uid[1:]...),
	} {
		t.Run(name+" from our KMS", func(t *testing.T) {
			w := wolfSSL{t, program}
			signing, encryption := eccsi.GenerateMasterKey(), sakke.GenerateMasterKey()
			ssk, pvt := signing.Issue(id)
			rsk, err := encryption.Issue(id)
			w.check(err)
			w.exchange(wolfKeys{id, signing.PublicKey().Bytes(), ssk, pvt, encryption.PublicKey().Bytes(), rsk})
		})
		t.Run(name+" from its KMS", func(t *testing.T) {
			w := wolfSSL{t, program}
			k := w.run("issue", id)
			w.exchange(wolfKeys{id, k[0], k[1], k[2], k[3], k[4]})
		})
	}
}

// keysIn reads a user's first key set from a test KMS's files, without our parser.
func (w wolfSSL) keysIn(dir, certificate string, set kms.KeySetInfo) wolfKeys {
	public, errPublic := os.ReadFile(certificate)
	private, errPrivate := os.ReadFile(filepath.Join(dir, set.File))
	w.check(errPublic, errPrivate)
	field := func(name string) []byte {
		return w.unhex(string(regexp.MustCompile(`<` + name + `[^>]*>(\w+)`).FindSubmatch(slices.Concat(public, private))[1]))
	}
	return wolfKeys{
		set.UID[:], field("PubAuthKey"), field("UserSigningKeySSK"), field("UserPubTokenPVT"), field("PubEncKey"), field("UserDecryptKey"),
	}
}

func TestWolfSSLOpensAndMakesAnIMessage(t *testing.T) {
	const caller, callee = "sip:ann@mc.example", "sip:bob@mc.example"
	w, dir, now := buildWolfSSL(t), t.TempDir(), time.Now()
	made, errProvision := kms.Provision(kms.ProvisionOptions{Dir: dir, Users: []string{caller, callee}, Now: now})
	ring, errLoad := kms.Load(kms.Options{Dir: dir, Now: func() time.Time { return now }})
	w.check(errProvision, errLoad)
	sets := ring.KeySets() // two periods for each user
	from, to := w.keysIn(dir, made.CertificateFile, sets[0]), w.keysIn(dir, made.CertificateFile, sets[2])

	// The message ends with R || H (273 octets), the SIGN header (2) and the signature (129).
	key, message, err := ring.SealPCK(caller, callee)
	w.check(err)
	signed, signature := message[:len(message)-129], message[len(message)-129:]
	data := signed[len(signed)-2-273:][:273]
	w.run("verify", from.id, from.kpak, signed, signature)
	w.refuses("verify", to.id, from.kpak, signed, signature)
	w.same("the PCK that wolfSSL opened", w.run("decapsulate", to.id, to.z, to.rsk, data)[0], key.Secret[:])

	// wolfSSL puts a key of its own into the same frame, and signs that.
	secret := []byte("sixteen octets!!")
	copy(data, w.run("encapsulate", to.id, to.z, secret)[0])
	copy(signature, w.run("sign", from.id, from.kpak, from.ssk, from.pvt, signed)[0])
	key, err = ring.OpenPCK(message, caller, callee)
	w.check(err)
	w.same("the PCK that we opened", key.Secret[:], secret)
}
