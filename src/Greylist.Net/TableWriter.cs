namespace Greylist.Net;

/// <summary>The program that will load a table.</summary>
public enum TableFormat
{
    Pf,
    Nospamd,
    Nft,
    Ipset,
    Postfix,
    Json,
}

/// <summary>Writes a set of addresses as the fewest networks, sorted, in a form that replaces the loaded table whole.</summary>
public static class TableWriter
{
    /// <summary>ipset allows 31 characters, and <c>4-new</c> is added.</summary>
    public const int LongestName = 26;

    // Fixed, because ipset refuses to create a set again with another size.
    private const int IpsetCapacity = 1 << 24;

    /// <param name="name">Names the nftables and ipset sets, <c>NAME4</c> and <c>NAME6</c>.</param>
    public static void Write(TextWriter output, TableFormat format, string name, AddressSet addresses)
    {
        CheckName(name);
        switch (format)
        {
            case TableFormat.Pf or TableFormat.Nospamd:
                WriteEach(output, "", addresses.Networks, "");
                break;
            case TableFormat.Postfix:
                WritePostfix(output, "permit", addresses);
                break;
            case TableFormat.Nft:
                output.WriteLine("add table inet greylist");
                WriteNftSet(output, $"inet greylist {name}4", "ipv4_addr", addresses.OnlyV4);
                WriteNftSet(output, $"inet greylist {name}6", "ipv6_addr", addresses.OnlyV6);
                break;
            case TableFormat.Ipset:
                WriteIpset(output, $"{name}4", "inet", addresses.OnlyV4);
                WriteIpset(output, $"{name}6", "inet6", addresses.OnlyV6);
                break;
            case TableFormat.Json:
                output.WriteLine($"{{\n  \"version\": 1,\n  \"name\": \"{name}\",");
                output.WriteLine($"  \"ipv4\": {JsonArray(addresses.OnlyV4)},\n  \"ipv6\": {JsonArray(addresses.OnlyV6)}\n}}");
                break;
            default:
                throw new ArgumentOutOfRangeException(nameof(format));
        }
    }

    /// <summary>A Postfix cidr table with an action of the caller's, for addresses that are not to be permitted.</summary>
    public static void WritePostfix(TextWriter output, string action, AddressSet addresses) =>
        WriteEach(output, "", addresses.Networks, " " + action);

    /// <summary>Throws unless the name is one that every firewall reads as a single word.</summary>
    public static void CheckName(string name)
    {
        if (name.Length is 0 or > LongestName || !char.IsAsciiLetter(name[0])
            || !name.All(character => char.IsAsciiLetterOrDigit(character) || character is '_' or '-'))
        {
            throw new InputException(
                $"{Text.Quote(name)} cannot name a set: use up to {LongestName} letters, digits, _ and -, with a letter first");
        }
    }

    private static void WriteNftSet(TextWriter output, string set, string type, AddressSet addresses)
    {
        output.WriteLine($"add set {set} {{ type {type}; flags interval; }}");
        output.WriteLine($"flush set {set}");
        if (addresses.IsEmpty)
            return;
        output.WriteLine($"add element {set} {{");
        WriteEach(output, "    ", addresses.Networks, ",");
        output.WriteLine("}");
    }

    /// <summary>ipset has no transactions, so a second set is filled and swapped in.</summary>
    private static void WriteIpset(TextWriter output, string set, string family, AddressSet addresses)
    {
        output.WriteLine($"create {set} hash:net family {family} maxelem {IpsetCapacity} -exist");
        output.WriteLine($"create {set}-new hash:net family {family} maxelem {IpsetCapacity} -exist");
        output.WriteLine($"flush {set}-new");
        // hash:net cannot hold a /0.
        var networks = addresses.Networks.SelectMany<Network, Network>(
            network => network.PrefixLength > 0 ? [network] : [new(network.First, 1), new(network.Last, 1)]);
        WriteEach(output, $"add {set}-new ", networks, "");
        output.WriteLine($"swap {set}-new {set}");
        output.WriteLine($"destroy {set}-new");
    }

    private static string JsonArray(AddressSet addresses) =>
        addresses.IsEmpty ? "[]" : $"[\n    \"{string.Join("\",\n    \"", addresses.Networks)}\"\n  ]";

    private static void WriteEach(TextWriter output, string before, IEnumerable<Network> networks, string after)
    {
        foreach (var network in networks)
            output.WriteLine($"{before}{network}{after}");
    }
}
