using System.Runtime.InteropServices;
using Microsoft.Win32.SafeHandles;

namespace Greylist.Tests.Firewall;

/// <summary>A network namespace of the test's own, with its own addresses and firewall.</summary>
internal sealed class Namespace : IAsyncDisposable
{
    public string Name { get; } = $"greylist-{Guid.NewGuid():N}";

    public string[] Launcher => ["ip", "netns", "exec", Name];

    public async Task Create()
    {
        (await Child.Run("ip", "netns", "add", Name)).Succeeded();
        await Ip("link set lo up");
    }

    public async Task Ip(params IEnumerable<string> commands) =>
        (await Child.Feed(string.Join('\n', commands) + "\n", "ip", "-n", Name, "-batch", "-")).Succeeded();

    public Task<Outcome> Run(params string[] command) => Child.Run("ip", [.. Launcher[1..], .. command]);

    public async Task<string> Nft(params string[] arguments) => (await Run([Needs.Find("nft"), .. arguments])).Succeeded().Output;

    /// <summary>Runs on a thread inside the namespace. The sockets that it opens before any await stay there.</summary>
    public Task<T> Enter<T>(Func<T> open) => Task.Factory.StartNew(() =>
    {
        using var handle = File.OpenHandle($"/run/netns/{Name}");
        Assert.Equal(0, setns(handle, 0));
        return open();
    }, TaskCreationOptions.LongRunning | TaskCreationOptions.RunContinuationsAsynchronously);

    public async ValueTask DisposeAsync() => await Child.Run("ip", "netns", "delete", Name);

    [DllImport("libc")]
    private static extern int setns(SafeFileHandle target, int type);
}
