using System.Globalization;
using DnsClient;

namespace Greylist.Spf;

/// <summary>A client's PTR names, and those that resolve back to it (RFC 7208 5.5).</summary>
/// <param name="IsVoid">Whether the client has no PTR record at all.</param>
internal sealed record ReverseNames(IReadOnlyList<string> Claimed, IReadOnlyList<string> Confirmed, bool IsVoid, bool AnyFailed)
{
    private const int MostNames = 10;

    /// <summary>A name whose look-up fails is left out, as the RFC asks.</summary>
    public static async Task<ReverseNames> FindAsync(Lookups lookups, Address client)
    {
        var pointers = await lookups.QueryAsync(new Question($"{Reversed(client)}.{Zone(client)}.arpa", QueryType.PTR));
        var names = pointers.Texts.Take(MostNames).ToList();
        var forward = await Task.WhenAll(names.Select(host => lookups.QueryAsync(Question.AddressOf(host, client.IsV6))));
        return new ReverseNames(
            names,
            [.. names.Where((_, index) => forward[index].Addresses.Contains(client))],
            pointers.IsVoid,
            forward.Append(pointers).Any(answer => answer.Failure is not null));
    }

    /// <summary>Octets or nibbles with dots between them, which is also the <c>%{i}</c> macro.</summary>
    public static string Dotted(Address address) =>
        address.IsV6 ? string.Join('.', address.Value.ToString("X32", CultureInfo.InvariantCulture).ToCharArray()) : $"{address}";

    public static string Reversed(Address address) => string.Join('.', Dotted(address).Split('.').Reverse()).ToLowerInvariant();

    public static string Zone(Address address) => address.IsV6 ? "ip6" : "in-addr";

    public static bool IsHostName(string name) =>
        DomainName.TryParse(name, out _) && name.Split('.').All(label => label[0] != '-' && label[^1] != '-');

    /// <summary>The first name that is <paramref name="domain"/> or lies below it.</summary>
    public string? Within(string domain) =>
        Confirmed.FirstOrDefault(name => name == domain)
        ?? Confirmed.FirstOrDefault(name => name.EndsWith("." + domain, StringComparison.Ordinal));
}
