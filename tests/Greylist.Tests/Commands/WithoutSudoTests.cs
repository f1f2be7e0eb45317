namespace Greylist.Tests.Commands;

[Trait("Speed", "Slow")]
public sealed class WithoutSudoTests : IDisposable
{
    private const UnixFileMode OwnerAlone = (UnixFileMode)0b111_000_000, Everyone = (UnixFileMode)0b111_101_101;

    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [TheoryNeeding(Needs.Root, "setpriv")]
    [InlineData(OwnerAlone)]
    [InlineData(Everyone)]
    public async Task State_that_may_not_be_read_is_a_failure_and_never_an_empty_answer(UnixFileMode folder)
    {
        await using var daemon = await new TestDaemon { Database = scratch["db"] }.Run();
        await daemon.Attempt("127.0.1.1");
        (await daemon.Command("report")).Succeeded();
        File.SetUnixFileMode(scratch.Folder, folder);
        // The clone may be in a folder that the other user cannot enter.
        using var programs = new Scratch();
        (await Child.Run("cp", "-r", Path.GetDirectoryName(DaemonProcess.Greylist), programs["bin"])).Succeeded();
        string[] commands =
            ["db", "db -a 192.0.2.1", "explain 127.0.1.1", "suggest", "export white", "status", "report", "pause"];

        var outcomes = await Task.WhenAll(commands.Select(words => Child.Run(
            "setpriv",
            [
                "--reuid=65534", "--regid=65534", "--clear-groups", programs["bin/greylist"],
                .. words.Split(' '), "--db", scratch["db"],
            ])));

        Assert.All(outcomes, outcome =>
        {
            Assert.Equal((1, ""), (outcome.ExitCode, outcome.Output));
            Assert.Matches("permission denied.*; run the command with sudo", outcome.Error);
        });
    }
}
