using System.Security.Cryptography;
using System.Text.RegularExpressions;

namespace Greylist.Tests.EndToEnd;

/// <summary>The lines of a page of the manual, with this test's ports and certificate in place of the page's.</summary>
internal sealed class DocumentedSetup : IDisposable
{
    private static readonly TestCertificate Certificate = TestCertificate.For(key: RSA.Create(2048));

    private readonly Scratch scratch = new();

    /// <param name="keyOwner">The user as whom the mail server reads the key.</param>
    public async Task<DocumentedSetup> WithKeyFor(string keyOwner)
    {
        scratch.Write("fullchain.pem", Certificate.ChainPem);
        File.SetUnixFileMode(scratch.Write("privkey.pem", Certificate.KeyPem), UnixFileMode.UserRead);
        (await Child.Run("chown", keyOwner, scratch["privkey.pem"])).Succeeded();
        return this;
    }

    public string Page { get; init; } = "docs/mail-servers.md";

    public int BackendPort { get; init; } = Ports.Next();

    public string Authority => scratch.Write("ca.pem", TestCertificate.Root.Pem);

    /// <summary>
    /// The block under a heading whose first line, a comment, holds <paramref name="file"/>. Empty if there is none.
    /// </summary>
    public string Lines(string heading, string file)
    {
        var section = Regex.Split(File.ReadAllText(Repository.File(Page)), "\n##+ ")
            .Single(text => text.StartsWith(heading + "\n", StringComparison.Ordinal));
        return Regex.Match(section, $@"```\w*\n# [^\n]*{Regex.Escape(file)}[^\n]*\n(.*?)```", RegexOptions.Singleline)
            .Groups[1].Value
            .Replace("2525", $"{BackendPort}")
            .Replace("/etc/letsencrypt/live/mx.example.org", scratch.Folder);
    }

    /// <summary>The flags that give Greylist the page's common file, with what a section adds to it.</summary>
    public string[] Greylist(string heading) =>
        ["--config", scratch.Write("greylist.toml", Lines("Greylist", "greylist.toml") + Lines(heading, "greylist.toml"))];

    public Task<Postfix> Postfix(string heading, params string[] settings) =>
        new Postfix { Services = Lines(heading, "master.cf") }
            .Run([.. Lines("Postfix", "main.cf").Split('\n', StringSplitOptions.RemoveEmptyEntries), .. settings]);

    public void Dispose() => scratch.Dispose();
}
