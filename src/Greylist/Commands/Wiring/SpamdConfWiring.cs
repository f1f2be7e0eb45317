namespace Greylist.Commands.Wiring;

internal static class SpamdConfWiring
{
    public static IAsyncDisposable? Start(DaemonParts parts) => null;
}
