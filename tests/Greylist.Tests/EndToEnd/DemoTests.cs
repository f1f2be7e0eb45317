namespace Greylist.Tests.EndToEnd;

[Trait("Speed", "Slow")]
public class DemoTests
{
    [FactNeeding("python3")]
    public async Task The_demo_lets_a_real_server_in_at_once_and_makes_a_bot_wait()
    {
        var folder = Path.GetDirectoryName(DaemonProcess.Greylist);

        var run = await Child.Run("env", $"GREYLIST_BIN={folder}", Repository.File("tools/demo"));

        Assert.Matches(
            """
            (?s)^A real mail server.*250  ann@example.com +plausible-server
            A bot.*451  deals@spam.example +first-attempt\s+\(the reverse name .*
              250  cy@example.net +ripe
            .*250  codes@provider.example +nospamd
            66% of delivered mail did not wait
            """,
            run.Succeeded().Output);
    }
}
