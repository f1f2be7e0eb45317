namespace Greylist.Spf;

/// <summary>
/// Finds the terms that list addresses from which no stranger's mail can come, but a site's own NAT gateway may.
/// </summary>
internal static class PrivateRanges
{
    private static readonly AddressSet All = AddressSet.Of(
        "0.0.0.0/8 10.0.0.0/8 100.64.0.0/10 127.0.0.0/8 169.254.0.0/16 172.16.0.0/12 192.168.0.0/16 ::1 fc00::/7 fe80::/10"
            .Split(' ').Select(Network.Parse));

    public static void WarnOf(WalkNode tree) => Trace(tree, tree.Matched.Intersect(All));

    private static void Trace(WalkNode node, AddressSet addresses)
    {
        if (addresses.IsEmpty)
            return;
        if (node.Children.Count == 0)
        {
            var first = addresses.Networks.First();
            var text = $"lists {first}, which is private or loopback, so a host at your own site would skip greylisting; "
                + $"write !{first} in a --local file to keep it out";
            node.Notes.Add(new Note(NoteKind.Remark, text) { IsWarning = true, About = addresses });
        }
        foreach (var child in node.Children)
        {
            Trace(child, addresses.Intersect(child.Matched));
            addresses = addresses.Except(child.Matched);
        }
    }
}
