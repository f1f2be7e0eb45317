using static Greylist.Packaging.Tests.Support.PostfixSite;

namespace Greylist.Packaging.Tests.Setup;

/// <summary>Whatever goes wrong, the site is as it was, or one --undo from it.</summary>
[Trait("Speed", "Slow")]
public class SafetyTests
{
    /// <summary>The stand-in for systemctl runs this, so its parent is setup.</summary>
    private static string Signal(string name) => $"echo 'kill -{name} $PPID' > /run/before-stop";

    [SiteFact]
    public async Task A_fault_a_signal_or_a_crash_in_the_swap_gives_port_25_back()
    {
        using var site = await Start("");
        var before = await site.Files();

        await Fails(site, Signal("TERM"), "setup was interrupted; the site is as it was");
        await site.IsAsItWas(before);
        await Fails(site, "echo 'postfix abort; exit 1' > /run/before-start", "the site is as it was");
        await site.IsAsItWas(before);

        Assert.Equal(137, (await site.Try($"{Signal("KILL")}; greylist setup --apply || exit $?")).ExitCode);
        await Fails(site, "true", "an earlier setup did not finish");
        await site.Undo(before);
    }

    [SiteFact]
    public async Task An_open_relay_is_found_before_the_swap()
    {
        using var site = await Start("postconf mynetworks=0.0.0.0/0; echo 'touch /run/started' > /run/before-start");
        var before = await site.Files();

        await Fails(site, "true", "an open relay");

        await site.Run("test ! -e /run/started");
        await site.IsAsItWas(before);
    }

    [SiteFact]
    public async Task An_open_session_does_not_stop_the_swap_and_later_edits_are_never_lost()
    {
        using var site = await Start(NoWaiting);
        var original = await site.Run("cat $MAIL_CONFIG/master.cf");
        await site.System.Serve("bash -c 'exec 3<> /dev/tcp/127.0.0.1/25; cat <&3'", ready: "220 ");

        await site.Run("greylist setup --apply");
        await site.Greylists("198.51.100.7");

        await site.Run($"sed -i 's/^127.0.0.1:2525 inet.*/& -v/; $a # Mine' $MAIL_CONFIG/master.cf; sed -i '1i # Mine' {Config}");
        var edited = await site.Files();
        var refusal = await site.Try("greylist setup --undo");
        Assert.Equal(1, refusal.ExitCode);
        Assert.Contains("master.cf: the lines for 127.0.0.1:2525 were edited", refusal.Error);
        Assert.Equal((edited, "greylist"), (await site.Files(), await site.Port25()));

        await site.Run("sed -i 's/smtpd -v$/smtpd/' $MAIL_CONFIG/master.cf");
        Assert.Contains("kept your later edits", await site.Run("greylist setup --undo"));
        Assert.Equal(original + "\n# Mine", await site.Run("cat $MAIL_CONFIG/master.cf"));
        Assert.Equal("# Mine\nlisten = [\"127.0.0.1:8025\"]", await site.Run($"grep -E '^(# Mine|listen|backend)' {Config}"));
        Assert.Equal("master", await site.Port25());
    }

    [SiteFact]
    public async Task Without_systemd_it_edits_the_files_and_the_commands_that_it_prints_go_live()
    {
        using var site = await Start($"{NoWaiting}; rm -r /run/systemd; mv {Config} 'my own.toml'");

        var output = await site.Run("greylist setup --apply --config 'my own.toml'");

        Assert.Equal("master", await site.Port25());
        var commands = output.Split("run these as root:\n")[1].Split('\n').TakeWhile(line => line.StartsWith(' ')).ToList();
        await site.Run(string.Join('\n', commands[..^1]));
        await site.System.Serve(commands[^1]);
        await site.Greylists("198.51.100.7");
        Assert.Contains(Queued, await site.Mail("127.0.0.1"));
    }

    private static async Task Fails(PostfixSite site, string preparation, string message)
    {
        var outcome = await site.Try($"{preparation}; greylist setup --apply");

        Assert.True(outcome.ExitCode == 1 && outcome.Error.Contains(message), outcome.ToString());
    }
}
