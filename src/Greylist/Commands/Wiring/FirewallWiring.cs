namespace Greylist.Commands.Wiring;

internal static class FirewallWiring
{
    public static IAsyncDisposable? Start(DaemonParts parts) => null;
}
