using Greylist.Commands.Setup.Changes;
using Greylist.Configuration;

namespace Greylist.Commands.Setup.Postfix;

/// <summary>Lists this host and Postfix's trusted networks in nospamd.local, since web forms and printers seldom retry.</summary>
internal sealed class MyNetworks(Plan plan, SettingsEditor settings)
{
    private const int DeepestFile = 10;

    private readonly Draft local = plan.Open(settings.Beside("nospamd.local"), isOurs: true);

    public void Run(Postconf smtpd)
    {
        plan.Found("mynetworks", smtpd["mynetworks"]);
        var (trusted, decided) = (AddressSet.Empty, AddressSet.Empty);
        // For Postfix the first entry that matches decides.
        foreach (var (network, excluded) in smtpd.List("mynetworks").SelectMany(entry => Read(entry, depth: 0)))
        {
            trusted = excluded ? trusted : trusted.Union(AddressSet.Of(network).Except(decided));
            decided = decided.Union(AddressSet.Of(network));
        }
        trusted = trusted.Union(AddressSet.Of(Network.Parse("127.0.0.1"), Network.Parse("::1")))
            .Except(AddressSet.Of(Network.Parse("::ffff:0:0/96")));

        if (local.Original is not null)
        {
            // What the operator has listed or excluded stays so.
            var lines = TextFile.Lines(local.Path).ToList();
            var everything = new SourceLine(local.Path, 0, AddressSet.All.ToString());
            trusted = trusted.Intersect(Table([everything, .. lines])).Except(Table(lines));
        }
        if (!trusted.IsEmpty)
        {
            local.Change(
                local.WithLines(["# This host, and Postfix's mynetworks.", .. trusted.Networks.Select(network => $"{network}")]),
                "Programs on this host and in mynetworks never wait, since they seldom retry.");
        }
        settings.Add(ListSettings.Nospamd, [local.Path], "The daemon reads your own addresses, so that they count at once.");

        static AddressSet Table(List<SourceLine> lines) => AddressTable.Read(lines, TableSyntax.Pf, warn: _ => { });
    }

    private IEnumerable<(Network Network, bool Excluded)> Read(string entry, int depth)
    {
        if (entry is ['!', .. var rest])
            return Read(rest, depth).Select(each => (each.Network, !each.Excluded));
        if (Network.TryParse(entry.Replace("[", "").Replace("]", ""), out var network))
            return [(network, false)];
        if (entry == "localhost")
            return [];
        if (depth < DeepestFile && entry.StartsWith('/') && File.Exists(entry))
        {
            return TextFile.Lines(entry).WithoutComments().SelectMany(line => PostfixSyntax.List(line.Text))
                .SelectMany(each => Read(each, depth + 1));
        }
        // A table trusts each of its keys, whatever the value.
        if (depth < DeepestFile && PostfixSyntax.SourceOf(entry) is { } path
            && !PostfixSyntax.Rows(path).Any(row => row[0] is "if" or ['!', ..]))
            return PostfixSyntax.Rows(path).SelectMany(row => Read(row[0], depth + 1));

        if (!local.Text.Contains($"# {entry}", StringComparison.Ordinal))
        {
            plan.Obstacle($"mynetworks has {Text.Quote(entry)}, whose addresses setup cannot list. "
                + $"Write them into {local.Path}, under the line '# {entry}'.");
        }
        return [];
    }
}
