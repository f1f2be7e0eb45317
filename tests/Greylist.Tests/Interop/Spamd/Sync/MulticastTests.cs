namespace Greylist.Tests.Interop.Spamd.Sync;

/// <summary>Two daemons, each in a network namespace of its own, with nothing but one link between them.</summary>
[Trait("Speed", "Slow")]
public sealed class MulticastTests
{
    private readonly string[] spaces = [$"greylist-sync-{Environment.ProcessId}-1", $"greylist-sync-{Environment.ProcessId}-2"];

    [FactNeeding(Needs.Root, "ip", "bash")]
    public async Task A_retry_at_the_other_host_whitens_the_client_at_both()
    {
        using var scratch = new Scratch();
        string[] flags =
            ["-y", "sync0", "-Y", "sync0:2", "--sync-key", scratch.Write("spamd.key", "example key\n"), "--passtime", "0s"];
        try
        {
            await Link();
            using var one = await new DaemonProcess { Launcher = ["ip", "netns", "exec", spaces[0]] }.Run(flags);
            using var two = await new DaemonProcess { Launcher = ["ip", "netns", "exec", spaces[1]] }.Run(flags);

            await Attempt(spaces[0], one);
            await Shows(two, "GREY|127.0.0.1|mx.example.com|<ann@example.com>|<bob@example.org>|");
            // Had either host taken the message for a second attempt, the client would be white already.
            foreach (var host in (DaemonProcess[])[one, two])
                Assert.EndsWith("|1|0", Assert.Single((await host.Command("db")).Lines));

            await Attempt(spaces[1], two);
            await Shows(one, "WHITE|127.0.0.1|");
            await Shows(two, "WHITE|127.0.0.1|");

            Assert.Contains("multicast uses one interface", await Refusal([.. flags, "-Y", "lo"]));
            Assert.Contains("is not from 1 to 255", await Refusal(["-Y", "sync0:256"]));
            Assert.Contains("cannot use UDP 0.0.0.0:8025", await Refusal(flags));
        }
        finally
        {
            foreach (var space in spaces)
                await Child.Run("ip", "netns", "delete", space);
        }

        async Task<string> Refusal(string[] wrong) => (await Child.Run(
            "ip", ["netns", "exec", spaces[0], DaemonProcess.Greylist, "serve",
            "--db", scratch["third.db"], "--resolver", Mx.DeadResolver, .. wrong])).Error;
    }

    private static Task Shows(DaemonProcess host, string text) =>
        Wait.Until(
            async () => (await host.Command("db")).Output.Contains(text, StringComparison.Ordinal), () => host.Process.Log);

    private static async Task Attempt(string space, DaemonProcess host)
    {
        var dialogue = await Child.Run("ip", "netns", "exec", space, "bash", "-ec", $"""
            exec 3<>/dev/tcp/127.0.0.1/{host.Port}
            for command in 'HELO mx.example.com' 'MAIL FROM:<ann@example.com>' 'RCPT TO:<bob@example.org>' QUIT; do
                read -r reply <&3; echo "$reply"; printf '%s\r\n' "$command" >&3
            done
            """);
        Assert.StartsWith("451 ", dialogue.Succeeded().Lines[^1]);
    }

    private static async Task Ip(string arguments) => (await Child.Run("ip", arguments.Split(' '))).Succeeded();

    private async Task Link()
    {
        foreach (var space in spaces)
            await Ip($"netns add {space}");
        await Ip($"-n {spaces[0]} link add sync0 type veth peer name sync0 netns {spaces[1]}");
        foreach (var (index, space) in spaces.Index())
        {
            await Ip($"-n {space} address add 192.0.2.{index + 1}/24 dev sync0");
            await Ip($"-n {space} link set sync0 up");
            await Ip($"-n {space} link set lo up");
        }
    }
}
