namespace Greylist.Bench;

/// <summary>Loading a million scattered addresses, which hardly merge.</summary>
internal static class Blocklist
{
    public static async Task Run()
    {
        using var scratch = new Scratch();
        var random = new Random(1);
        File.WriteAllLines(
            scratch["list"],
            Enumerable.Range(0, 1_000_000).Select(_ => $"{Net.Address.V4((uint)random.NextInt64(1L << 32))}"));
        var conf = scratch.Write("spamd.conf", $"all:big:\nbig:black:msg=\"listed\":method=file:file={scratch["list"]}:\n");

        using var empty = await Server.Greylist();
        foreach (var (flag, file) in new[] { ("--blocklist", scratch["list"]), ("--spamd-conf", conf) })
        {
            var clock = System.Diagnostics.Stopwatch.StartNew();
            using var server = await Server.Greylist(flag, file);
            await Wait.Until(
                () => System.Text.RegularExpressions.Regex.IsMatch(server.Log, @"99\d{4} entries"), () => server.Log);
            Figures.Target($"{flag}: from the start until loaded", clock.Elapsed.TotalSeconds, 2, "s");
            Figures.Target(
                $"{flag}: peak memory above an idle daemon's", Usage.PeakMB(server.Id) - Usage.PeakMB(empty.Id), 50, "MB");
        }
    }
}
