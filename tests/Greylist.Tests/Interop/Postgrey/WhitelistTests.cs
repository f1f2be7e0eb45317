using System.Text.RegularExpressions;
using Greylist.Policy;

namespace Greylist.Tests.Interop.Postgrey;

[Trait("Speed", "Slow")]
public sealed partial class WhitelistTests
{
    private const string Stranger = "203.0.113.1";

    [FactNeeding(Needs.Root, "postgrey")]
    public async Task Each_entry_of_Debian_s_files_gives_postgrey_s_verdict()
    {
        using var scratch = new Scratch();
        var ours = scratch.Write("recipients", "ann@example.org\nbob+shop@\nsales.example\n/^ticket-\\d+@/\n");
        using var postgrey = await RunningPostgrey.Start($"--whitelist-recipients={ours}");
        await using var rig = new PolicyRig(
            "", "--greylist-postmaster", "--exempt-clients", RunningPostgrey.Clients,
            "--exempt-recipients", RunningPostgrey.Recipients, "--exempt-recipients", ours);
        var lists = rig.Parts.Lists;
        var entries = Entries(RunningPostgrey.Clients);
        Assert.InRange(entries.Count, 100, 1000);

        foreach (var entry in entries)
        {
            var clients = ClientsNear(entry).ToList();
            Assert.True(await Both(clients[0].Address, clients[0].Name, Sender.To), $"{clients[0]} does not try {entry}");
            foreach (var (address, name) in clients.Skip(1))
                await Both(address, name, Sender.To);
        }
        foreach (var mailbox in Entries(RunningPostgrey.Recipients).Select(entry => entry + "example.net")
            .Concat(["ann@example.org", "bob+shop@example.net", "x@sales.example", "ticket-7@example.org"]))
        {
            Assert.True(await Both(Stranger, "unknown", mailbox), mailbox);
            string[] middles = ["+a@", "+a+b@", "x@", "@sub.", "@x"];
            foreach (var near in middles.Select(middle => mailbox.Replace("@", middle)).Append("x" + mailbox)
                .Append(mailbox + ".net").Append(mailbox.ToUpperInvariant()))
                await Both(Stranger, "unknown", near);
        }

        async Task<bool> Both(string address, string name, string to)
        {
            var theirs = await postgrey.Admits(address, name, to, rig.Time.GetUtcNow());
            var place = lists.FindExemptClient(Address.Parse(address)) ?? lists.FindExemptClient(name)
                ?? lists.FindExemption(new Mailbox(to));
            Assert.True(theirs == place is not null, $"{name}[{address}] to {to}: postgrey says {theirs}, we say '{place}'");
            return theirs;
        }
    }

    private static List<string> Entries(string path) => [.. TextFile.Lines(path).WithoutComments().Select(line => line.Text)];

    /// <summary>First a client that the entry covers, and then some on either side of its edges.</summary>
    private static IEnumerable<(string Address, string Name)> ClientsNear(string entry)
    {
        if (Network.TryParse(entry, out var network) || Network.TryParse(entry + ".0/24", out network))
        {
            UInt128[] values = [network.First.Value, network.Last.Value, network.First.Value - 1, network.Last.Value + 1];
            return values.Select(value => ($"{(network.IsV6 ? Address.V6(value) : Address.V4((uint)value))}", "unknown"));
        }
        var name = entry is ['/', .. var pattern, '/'] ? Construct().Replace(pattern, Instance) : entry;
        string[] names = [name, name.ToUpperInvariant(), "mx." + name, "x" + name, name + ".example", name + "x", name[1..]];
        return names.Select(each => (Stranger, each));
    }

    /// <summary>Some text that one construct of a pattern matches.</summary>
    private static string Instance(Match construct) => construct.Value switch
    {
        @"\." => ".",
        ['\\' or '.', ..] => "7",
        ['[', var first, ..] => $"{first}",
        ['(', ..] => Construct().Replace(construct.Groups["first"].Value, Instance),
        _ => "",
    };

    [GeneratedRegex(@"\(\?:(?<first>[^|]+)\|[^)]+\)|\[[^]]+\]|\\.|\.(?=\*)|[\^$*+?]")]
    private static partial Regex Construct();
}
