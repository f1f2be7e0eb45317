using System.Text.Json;

namespace Greylist.Spf.Tests;

/// <summary>The spfwalk executable, with a DNS server and a folder of its own.</summary>
[Trait("Speed", "Slow")]
public abstract class CommandTest : IDisposable
{
    protected static readonly string Program = Repository.Executable("spfwalk");

    protected const string Zone = """
        a.example. TXT "v=spf1 ip4:192.0.2.0/24 include:_spf.a.example -all"
        _spf.a.example. TXT "v=spf1 ip6:2001:db8::/48 ip4:198.51.100.1"
        b.example. TXT "v=spf1 ip4:192.0.2.7 ip4:203.0.113.0/25 -all exp=why.b.example"
        why.b.example. TXT "%{i} is not ours"
        macro.example. TXT "v=spf1 exists:%{i}._spf.macro.example ~all"
        typo.example. TXT "v=spf1 ip4:192.0.2.9-all"
        open.example. TXT "v=spf1 +all"
        web.example. A 192.0.2.80
        xn--bcher-kva.example. TXT "v=spf1 ip4:203.0.113.200"
        """;

    protected TestDns Dns { get; } = new(Zone);

    protected Scratch Folder { get; } = new();

    protected string TablePath => Folder["nospamd"];

    /// <summary>The table's lines that are not comments.</summary>
    protected string[] Entries => [.. TextFile.Lines(TablePath).WithoutComments().Select(line => line.Text)];

    /// <summary>The start of a shell command.</summary>
    protected string Command => $"{Program} --resolver {Dns.Endpoint}";

    public void Dispose()
    {
        Dns.Dispose();
        Folder.Dispose();
        GC.SuppressFinalize(this);
    }

    protected static string Compact(string json) => JsonSerializer.Serialize(JsonDocument.Parse(json).RootElement);

    protected Task<Outcome> Spfwalk(params string[] arguments) =>
        Child.Run(Program, ["--resolver", $"{Dns.Endpoint}", .. arguments]);

    protected Task<Outcome> Refresh(params string[] arguments) =>
        Spfwalk(["a.example", "b.example", "-o", TablePath, .. arguments]);
}
