namespace Greylist.Commands.Wiring;

internal static class MonitorWiring
{
    public static IAsyncDisposable? Start(DaemonParts parts) => null;
}
