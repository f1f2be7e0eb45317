namespace Greylist.Commands.Wiring;

internal static class SyncWiring
{
    public static IAsyncDisposable? Start(DaemonParts parts) => null;
}
