using System.Net.Security;

namespace Greylist.Proxy.Tls;

/// <summary>Names for the numbers on the wire, from IANA's TLS registries.</summary>
internal static class TlsNames
{
    public const int Tls12 = 0x0303, Tls13 = 0x0304;
    public const int P256 = 23, P384 = 24, P521 = 25;

    private const int LongestWord = 255;

    /// <summary>A peer's text as one field of a log line.</summary>
    public static string Word(string? text) =>
        string.IsNullOrEmpty(text) ? "none" : Text.Escape(text.Length > LongestWord ? text[..LongestWord] + "..." : text, " \\");

    public static string Version(int code) => code switch
    {
        0x0002 => "SSLv2",
        0x0300 => "SSLv3",
        >= 0x0301 and <= 0x0304 => $"TLSv1.{code - 0x0301}",
        _ => $"0x{code:x4}",
    };

    public static string Group(int code) => code switch
    {
        P256 => "secp256r1",
        P384 => "secp384r1",
        P521 => "secp521r1",
        29 => "x25519",
        30 => "x448",
        256 => "ffdhe2048",
        257 => "ffdhe3072",
        258 => "ffdhe4096",
        259 => "ffdhe6144",
        260 => "ffdhe8192",
        4588 => "X25519MLKEM768",
        _ => $"0x{code:x4}",
    };

    public static string Suite(int code) =>
        code == 0xff ? "TLS_EMPTY_RENEGOTIATION_INFO_SCSV" : Enum.GetName((TlsCipherSuite)code) ?? $"0x{code:x4}";

    public static string Message(int type) => type switch
    {
        0 => "hello_request",
        4 => "new_session_ticket",
        11 => "certificate",
        12 => "server_key_exchange",
        13 => "certificate_request",
        14 => "server_hello_done",
        15 => "certificate_verify",
        16 => "client_key_exchange",
        20 => "finished",
        22 => "certificate_status",
        _ => $"message_{type}",
    };

    public static string Alert(int description) => description switch
    {
        0 => "close_notify",
        10 => "unexpected_message",
        20 => "bad_record_mac",
        21 => "decryption_failed",
        22 => "record_overflow",
        30 => "decompression_failure",
        40 => "handshake_failure",
        41 => "no_certificate",
        42 => "bad_certificate",
        43 => "unsupported_certificate",
        44 => "certificate_revoked",
        45 => "certificate_expired",
        46 => "certificate_unknown",
        47 => "illegal_parameter",
        48 => "unknown_ca",
        49 => "access_denied",
        50 => "decode_error",
        51 => "decrypt_error",
        60 => "export_restriction",
        70 => "protocol_version",
        71 => "insufficient_security",
        80 => "internal_error",
        86 => "inappropriate_fallback",
        90 => "user_canceled",
        100 => "no_renegotiation",
        109 => "missing_extension",
        110 => "unsupported_extension",
        111 => "certificate_unobtainable",
        112 => "unrecognized_name",
        113 => "bad_certificate_status_response",
        114 => "bad_certificate_hash_value",
        115 => "unknown_psk_identity",
        116 => "certificate_required",
        120 => "no_application_protocol",
        _ => $"number_{description}",
    };
}
