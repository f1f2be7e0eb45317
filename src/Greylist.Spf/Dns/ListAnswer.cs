namespace Greylist.Spf;

/// <summary>What a DNS list answered for an address (RFC 5782).</summary>
/// <param name="Addresses">The A records; none if the address is not listed.</param>
/// <param name="Failure">Why there is no answer, if there is none. It never names the zone, which may hold a key.</param>
public sealed record ListAnswer(IReadOnlyList<Address> Addresses, string? Failure);
