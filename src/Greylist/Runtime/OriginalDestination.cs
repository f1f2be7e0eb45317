namespace Greylist.Runtime;

/// <summary>Where a client was going before a NAT rule on this host redirected it to us.</summary>
internal static class OriginalDestination
{
    /// <summary>Null where the socket's own address is all that is known, and for a connection that we opened.</summary>
    public static Endpoint? Of(nint descriptor, Endpoint remote) =>
        OperatingSystem.IsLinux() && Libc.TrackedDestination((int)descriptor, remote.Address.IsV6) is { } tracked
            && tracked != remote
            ? tracked
            : null;
}
