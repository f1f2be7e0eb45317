using Greylist.Runtime;

namespace Greylist.Firewall;

/// <summary>nft or pfctl, or what stands in for it, with a limit on its time and its output.</summary>
internal sealed class FirewallCommand(ExternalCommand command, TimeSpan limit)
{
    private const int LongestOutput = 256 << 20;

    public static TimeSpan TimeLimit { get; } = TimeSpan.FromSeconds(30);

    /// <summary>A service's PATH often lacks the sbin folders.</summary>
    public static ExternalCommand Find(string program) => new([
        $"{Environment.GetEnvironmentVariable("PATH")}:/usr/sbin:/sbin".Split(':')
            .Where(Path.IsPathRooted).Select(folder => Path.Combine(folder, program)).FirstOrDefault(File.Exists) ?? program,
    ]);

    public Task WriteAsync(string arguments, Action<TextWriter> write) =>
        RunAsync(arguments, write, read: null, CancellationToken.None);

    public async Task<MemoryStream> ReadAsync(string arguments, CancellationToken cancel)
    {
        var all = new MemoryStream();
        await RunAsync(arguments, write: null, async output =>
        {
            var buffer = new byte[16_384];
            while (await output.ReadAsync(buffer, cancel) is > 0 and var count)
            {
                all.Write(buffer, 0, count);
                if (all.Length > LongestOutput)
                    throw new IOException($"'{command} {arguments}' printed more than the limit of {LongestOutput >> 20} MB");
            }
        }, cancel);
        all.Position = 0;
        return all;
    }

    private async Task RunAsync(string arguments, Action<TextWriter>? write, Func<Stream, Task>? read, CancellationToken cancel)
    {
        using var late = CancellationTokenSource.CreateLinkedTokenSource(cancel);
        late.CancelAfter(limit);
        try
        {
            await command.With(arguments.Split(' ')).RunAsync(write, read, late.Token);
        }
        catch (OperationCanceledException) when (!cancel.IsCancellationRequested)
        {
            throw new IOException($"'{command} {arguments}' did not finish within {Duration.Format(limit)}");
        }
    }
}
