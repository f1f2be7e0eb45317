using System.Security.Cryptography;
using System.Security.Cryptography.X509Certificates;
using System.Text;

namespace Greylist.Proxy.Tls;

/// <summary>
/// Reads PEM (RFC 7468). The framework's readers pass over a damaged block in silence, and would serve half of a chain;
/// here that is an <see cref="InputException"/> with its line.
/// </summary>
internal static class PemFile
{
    public const int MostLines = 50_000;

    /// <summary>In the file's order, and at least one.</summary>
    public static X509Certificate2Collection Certificates(string path)
    {
        X509Certificate2Collection certificates =
            [.. Blocks(path).Where(block => block.Label == "CERTIFICATE").Select(Certificate)];
        return certificates.Count > 0
            ? certificates
            : throw new InputException($"{path}: there is no certificate in it; expected PEM, with -----BEGIN CERTIFICATE-----");
    }

    /// <summary>The first private key, as clean PEM.</summary>
    public static string PrivateKey(string path) =>
        Blocks(path).FirstOrDefault(block => block.Label.EndsWith("PRIVATE KEY", StringComparison.Ordinal)) switch
        {
            null => throw new InputException(
                $"{path}: there is no private key in it; expected PEM, with -----BEGIN PRIVATE KEY-----"),
            var key when key.Label.StartsWith("ENCRYPTED", StringComparison.Ordinal) || key.Body.Contains("Proc-Type:") =>
                throw key.Start.Error("the key has a passphrase; take it off with 'openssl pkey'"),
            var key => PemEncoding.WriteString(key.Label, key.Decode()),
        };

    private static X509Certificate2 Certificate(Block block)
    {
        try
        {
            return X509CertificateLoader.LoadCertificate(block.Decode());
        }
        catch (CryptographicException)
        {
            throw block.Start.Error("the certificate that begins here is damaged");
        }
    }

    private static IEnumerable<Block> Blocks(string path)
    {
        Block? open = null;
        var body = new StringBuilder();
        foreach (var line in TextFile.Lines(path))
        {
            var text = line.Text.Trim();
            if (line.Number > MostLines)
                throw line.Error($"the file has more than the limit of {MostLines} lines");
            if (open is null && text.StartsWith("-----BEGIN ", StringComparison.Ordinal))
                open = new Block(line, text["-----BEGIN ".Length..].TrimEnd('-'), "");
            else if (open is null && text.StartsWith("-----", StringComparison.Ordinal) && text.Trim('-').Length > 0)
                throw line.Error("expected a -----BEGIN line before this one");
            else if (open is not null && text == $"-----END {open.Label}-----")
            {
                yield return open with { Body = body.ToString() };
                (open, body) = (null, new StringBuilder());
            }
            else if (open is not null)
                body.Append(text);
        }
        if (open is not null)
            throw open.Start.Error("the block that begins here has no -----END line; the file may have been cut short");
    }

    private sealed record Block(SourceLine Start, string Label, string Body)
    {
        public byte[] Decode() => System.Buffers.Text.Base64.IsValid(Body)
            ? Convert.FromBase64String(Body)
            : throw Start.Error("the block that begins here is damaged: it is not Base64");
    }
}
