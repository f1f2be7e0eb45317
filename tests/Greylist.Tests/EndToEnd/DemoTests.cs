namespace Greylist.Tests.EndToEnd;

public class DemoTests
{
    [FactNeeding("python3")]
    public async Task The_demo_delivers_the_retry_and_the_provider_s_mail_but_not_the_spam()
    {
        var folder = Path.GetDirectoryName(DaemonProcess.Greylist);

        var run = await Child.Run("env", $"GREYLIST_BIN={folder}", Repository.File("tools/demo"));

        Assert.Equal(
            ["   from 127.20.0.1, Subject: Lunch?", "   from 127.30.0.7, Subject: Your log-in code"],
            run.Succeeded().Lines[^2..]);
    }
}
