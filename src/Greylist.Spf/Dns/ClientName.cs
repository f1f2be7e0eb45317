namespace Greylist.Spf;

/// <summary>What DNS calls a client. Each name is a valid host name, or null.</summary>
/// <param name="Confirmed">A name from its PTR records that resolves back to it.</param>
/// <param name="Claimed">That name, or else the first from its PTR records.</param>
/// <param name="AnyFailed">A look-up failed, so that there may be a name after all.</param>
public sealed record ClientName(string? Confirmed, string? Claimed, bool AnyFailed);
