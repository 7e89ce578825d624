/*
 * A command line for wolfSSL's ECCSI and SAKKE, so that the tests can hold ours
 * against it. Arguments and results are hex. A refusal exits 1.
 *
 *   issue ID                         prints KPAK SSK PVT Z RSK, from a new KMS
 *   validate ID KPAK SSK PVT Z RSK
 *   sign ID KPAK SSK PVT MESSAGE     prints the signature
 *   verify ID KPAK MESSAGE SIGNATURE
 *   encapsulate ID Z SSV             prints R || H
 *   decapsulate ID Z RSK DATA        prints the SSV
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <wolfssl/options.h>
#include <wolfssl/wolfcrypt/eccsi.h>
#include <wolfssl/wolfcrypt/sakke.h>

#define HASH WC_HASH_TYPE_SHA256
#define MUST(call) must((call), #call)

enum { SSV_SIZE = 16, POINT_SIZE = 257, CAPACITY = 2048, REFUSED = 1, WRONG_CALL = 2 };

typedef struct {
    byte data[CAPACITY];
    word32 size;
} octets;

static WC_RNG rng;
static EccsiKey eccsi;
static SakkeKey sakke;
static mp_int ssk;
static ecc_point *pvt, *rsk;
static octets id;

static void must(int result, const char *call)
{
    if (result != 0) {
        fprintf(stderr, "refused: %s gave %d\n", call, result);
        exit(REFUSED);
    }
}

static void parse(octets *out, const char *hex)
{
    out->size = strlen(hex) / 2;
    if (out->size > CAPACITY)
        exit(WRONG_CALL);
    for (word32 i = 0; i < out->size; i++)
        if (sscanf(hex + 2 * i, "%2hhx", &out->data[i]) != 1)
            exit(WRONG_CALL);
}

/* Prints a result, and readies the buffer for the next. */
static void print(octets *out)
{
    for (word32 i = 0; i < out->size; i++)
        printf("%02x", out->data[i]);
    putchar('\n');
    out->size = CAPACITY;
}

static void issue(const octets *in)
{
    octets out = {.size = CAPACITY};
    (void)in;
    MUST(wc_MakeEccsiKey(&eccsi, &rng));
    MUST(wc_MakeEccsiPair(&eccsi, &rng, HASH, id.data, id.size, &ssk, pvt));
    MUST(wc_MakeSakkeKey(&sakke, &rng));
    MUST(wc_MakeSakkeRsk(&sakke, id.data, id.size, rsk));

    MUST(wc_ExportEccsiPublicKey(&eccsi, out.data, &out.size, 0));
    print(&out);
    MUST(wc_EncodeEccsiSsk(&eccsi, &ssk, out.data, &out.size));
    print(&out);
    MUST(wc_EncodeEccsiPvt(&eccsi, pvt, out.data, &out.size, 0));
    print(&out);
    MUST(wc_ExportSakkePublicKey(&sakke, out.data, &out.size, 0));
    print(&out);
    MUST(wc_EncodeSakkeRsk(&sakke, rsk, out.data, &out.size, 0));
    print(&out);
}

/* in: KPAK SSK PVT */
static void load_signing_keys(const octets *in)
{
    MUST(wc_ImportEccsiPublicKey(&eccsi, in[0].data, in[0].size, 0));
    MUST(wc_DecodeEccsiSsk(&eccsi, in[1].data, in[1].size, &ssk));
    MUST(wc_DecodeEccsiPvt(&eccsi, in[2].data, in[2].size, pvt));
}

/* in: Z RSK */
static void load_receiving_keys(const octets *in)
{
    MUST(wc_ImportSakkePublicKey(&sakke, in[0].data, in[0].size, 0));
    MUST(wc_DecodeSakkeRsk(&sakke, in[1].data, in[1].size, rsk));
}

static void hash_signer(void)
{
    byte hs[WC_MAX_DIGEST_SIZE], size = sizeof hs;
    MUST(wc_HashEccsiId(&eccsi, HASH, id.data, id.size, pvt, hs, &size));
    MUST(wc_SetEccsiHash(&eccsi, hs, size));
}

static void validate(const octets *in)
{
    int pair_valid = 0, rsk_valid = 0;
    load_signing_keys(in);
    load_receiving_keys(in + 3);
    MUST(wc_ValidateEccsiPair(&eccsi, HASH, id.data, id.size, &ssk, pvt, &pair_valid));
    MUST(wc_ValidateSakkeRsk(&sakke, id.data, id.size, rsk, &rsk_valid));
    MUST(!pair_valid);
    MUST(!rsk_valid);
}

static void sign(const octets *in)
{
    octets out = {.size = CAPACITY};
    load_signing_keys(in);
    hash_signer();
    MUST(wc_SetEccsiPair(&eccsi, &ssk, pvt));
    MUST(wc_SignEccsiHash(&eccsi, &rng, HASH, in[3].data, in[3].size, out.data, &out.size));
    print(&out);
}

static void verify(const octets *in)
{
    int verified = 0;
    MUST(wc_ImportEccsiPublicKey(&eccsi, in[0].data, in[0].size, 0));
    MUST(wc_DecodeEccsiPvtFromSig(&eccsi, in[2].data, in[2].size, pvt));
    hash_signer();
    MUST(wc_VerifyEccsiHash(&eccsi, HASH, in[1].data, in[1].size, in[2].data, in[2].size, &verified));
    MUST(!verified);
}

/* wolfSSL masks and unmasks the SSV in place. */
static void encapsulate(const octets *in)
{
    octets out = {.size = POINT_SIZE + SSV_SIZE};
    word16 size = POINT_SIZE;
    memcpy(out.data + POINT_SIZE, in[1].data, SSV_SIZE);
    MUST(wc_ImportSakkePublicKey(&sakke, in[0].data, in[0].size, 0));
    MUST(wc_SetSakkeIdentity(&sakke, id.data, id.size));
    MUST(wc_MakeSakkeEncapsulatedSSV(&sakke, HASH, out.data + POINT_SIZE, SSV_SIZE, out.data, &size));
    print(&out);
}

static void decapsulate(const octets *in)
{
    octets out = {.size = SSV_SIZE};
    memcpy(out.data, in[2].data + POINT_SIZE, SSV_SIZE);
    load_receiving_keys(in);
    MUST(wc_SetSakkeRsk(&sakke, rsk, NULL, 0));
    MUST(wc_SetSakkeIdentity(&sakke, id.data, id.size));
    MUST(wc_DeriveSakkeSSV(&sakke, HASH, out.data, SSV_SIZE, in[2].data, POINT_SIZE));
    print(&out);
}

static const struct {
    const char *name;
    int arguments; /* after the ID */
    void (*run)(const octets *in);
} commands[] = {
    {"issue", 0, issue},   {"validate", 5, validate},       {"sign", 4, sign},
    {"verify", 3, verify}, {"encapsulate", 2, encapsulate}, {"decapsulate", 3, decapsulate},
};

int main(int argc, char **argv)
{
    static octets in[5];

    MUST(wc_InitRng(&rng));
    MUST(wc_InitEccsiKey(&eccsi, NULL, INVALID_DEVID));
    MUST(wc_InitSakkeKey_ex(&sakke, 128, ECC_SAKKE_1, NULL, INVALID_DEVID));
    MUST(mp_init(&ssk));
    MUST(!(pvt = wc_ecc_new_point()) || !(rsk = wc_ecc_new_point()));

    for (size_t i = 0; i < sizeof commands / sizeof *commands; i++) {
        if (argc != 3 + commands[i].arguments || strcmp(argv[1], commands[i].name) != 0)
            continue;
        parse(&id, argv[2]);
        for (int j = 3; j < argc; j++)
            parse(&in[j - 3], argv[j]);
        commands[i].run(in);
        return 0;
    }
    return WRONG_CALL;
}
