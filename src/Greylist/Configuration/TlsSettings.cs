namespace Greylist.Configuration;

internal static class TlsSettings
{
    public static readonly SettingGroup Group = new("TLS");

    public static readonly Setting<IReadOnlyList<string>> Certificate = Group.List(
        "certificate", "FILE", Values.NotEmpty,
        "A certificate and its chain in PEM, with which STARTTLS is offered. Of several, SNI chooses, or else the first.", "-C");

    public static readonly Setting<IReadOnlyList<string>> Key = Group.List(
        "key", "FILE", Values.NotEmpty, "Each certificate's private key in PEM, RSA or ECDSA, without a passphrase.", "-K");

    public static readonly Setting<TimeSpan> Timeout = Group.Value(
        "handshake-timeout", "DURATION", Values.PositiveDuration, "30s", "How long a client's TLS handshake may take.");

    public static readonly Setting<int> MaxHandshakes = Group.Value(
        "max-handshakes", "N", Values.Number(1, 1_000_000), "500", "The most TLS handshakes at once. Past it STARTTLS gets 454.");

    public static readonly Setting<bool> RequestClientCertificate = Group.Switch(
        "request-client-certificate", "Ask clients for a certificate and log it. None is required or verified.");

    public static readonly Setting<bool> Trace = Group.Switch(
        "tls-trace", "Log each step of each TLS handshake, with clients and with backends.");

    public static readonly Setting<bool> OcspStapling = Group.Switch(
        "ocsp-stapling", "Fetch the certificate's OCSP answer from its CA, and send it to clients that ask.");
}
