using System.Text;
using CsCheck;
using Greylist.Commands.Setup.Changes;
using Greylist.Commands.Setup.Postfix;
using Greylist.Configuration;

namespace Greylist.Tests.Commands.Setup;

public sealed class ChangeTests : IDisposable
{
    private readonly Scratch scratch = new();

    public void Dispose() => scratch.Dispose();

    [Theory]
    [InlineData("a\nb\nc\n", "a\nB\nc\n", "0\na\nB\nc\nd\n", "0\na\nb\nc\nd\n")]
    [InlineData("a\nb\nc\n", "a\nc\n", "a\nC\n", "a\nb\nC\n")]
    [InlineData("a\n", "a\nours\n", "a\nours\ntheirs\n", "a\ntheirs\n")]
    [InlineData("a\nb\nc\n", "a\nB\nc\n", "a\nB!\nc\n", null)]
    public void Undoing_keeps_later_edits_or_gives_up(string before, string after, string edited, string reverted)
    {
        var change = new FileChange("file", IsOurs: false, Bytes(before), Bytes(after), Trial: null);

        Assert.Equal(reverted is null ? null : Bytes(reverted), change.Revert(Bytes(edited)));
    }

    [Fact]
    public void Undoing_any_change_under_a_new_first_line_gives_the_old_text_under_that_line()
    {
        var text = Seeded.Soup("a\n", "b\n", "c\r\n", "\n", "é\n").Select(soup => "top\n" + soup);
        foreach (var (before, after) in Gen.Select(text, text).Cases())
        {
            var change = new FileChange("file", IsOurs: false, Bytes(before), Bytes(after), Trial: null);
            Assert.Equal(Bytes("new\n" + before), change.Revert(Bytes("new\n" + after)));
        }
    }

    [Fact]
    public void Each_word_of_any_master_cf_knows_its_place()
    {
        var soup = Seeded.Soup("smtp inet n - y - - smtpd", " -o ", "-o", "a=b", "{", "}", " = ", "\n", "\r\n", "\t", "#", ",");
        foreach (var text in soup.Cases(3000))
        {
            var words = Service.Read(text).SelectMany(each => each.Fields.Concat(each.Options.Select(option => option.Value)));
            Assert.All(
                words.Where(word => !word.Text.Contains('\n')), word => Assert.Equal(word.Text, text[word.Start..word.End]));
        }
    }

    [Theory]
    [InlineData("utf-8", "\n")]
    [InlineData("utf-8", "\r\n")]
    [InlineData("utf-16", "\r\n")]
    [InlineData("latin1", "\r")]
    public void A_configuration_is_edited_however_it_was_saved_and_comes_back_as_it_was(string saved, string newLine)
    {
        var encoding = Encoding.GetEncoding(saved);
        var text = "# Mü\n\u00a0LISTEN = [\n '127.0.0.1:8025'\n] # old\n#passtime = 5\nobserve = true\nnospamd = \"/a\"";
        byte[] original = [.. encoding.GetPreamble(), .. encoding.GetBytes(text.Replace("\n", newLine))];
        File.WriteAllBytes(scratch["greylist.toml"], original);
        var draft = new Draft(scratch["greylist.toml"], isOurs: true);
        var settings = new SettingsEditor(draft);

        settings.Set(ListenSettings.Listen, "\"[::]:25\"", "why");
        settings.Offer(PolicySettings.PassTime, "\"1m\"", "why");
        settings.Remove(PolicySettings.Observe, "why");
        settings.Add(ListSettings.Nospamd, ["/a", "/b \"c\""], "why");
        var change = draft.ToChange();
        change.Write(change.After);

        Assert.Equal(
            "# Mü\n\u00a0LISTEN = \"[::]:25\" # old\n#passtime = 5\npasstime = \"1m\"\nnospamd = [\"/a\", \"/b \\\"c\\\"\"]\n",
            File.ReadAllText(draft.Path).Replace("\r\n", "\n"));
        Assert.Equal(["/a", "/b \"c\""], ConfigFile.Read(draft.Path)[ListSettings.Nospamd]);
        change.Write(change.Before);
        Assert.Equal(original, File.ReadAllBytes(draft.Path));
    }

    [Fact]
    public void The_first_format_of_the_record_stays_readable()
    {
        scratch.Write("greylist.toml.undo", """
            { "format": 1, "finished": true, "policy": false, "observe": false, "postfix_folder": "/etc/postfix",
              "meeting": "127.0.0.1:2525", "port25": ["0.0.0.0:25"], "daemon_was_enabled": false, "daemon_was_running": false,
              "postgrey": null,
              "files": [{ "path": "/a/master.cf", "is_ours": false, "before": "YQo=", "after": "Ygo=", "trial": null }] }
            """);

        var record = UndoRecord.Load(scratch["greylist.toml"]);
        record.Save(scratch["other.toml"]);

        Assert.Equal(Bytes("a\n"), Assert.Single(record.Files).Before);
        Assert.Null(Assert.Single(UndoRecord.Load(scratch["other.toml"]).Files).Trial);
        Assert.Equal(UnixFileMode.UserRead | UnixFileMode.UserWrite, File.GetUnixFileMode(scratch["other.toml.undo"]));
    }

    [Theory]
    [InlineData("{ \"format\": 2 }", "format 2 is from another version")]
    [InlineData("{ \"format\": 1 }", "is damaged")]
    [InlineData("[]", "is damaged")]
    [InlineData("", "is damaged")]
    public void Another_record_is_refused(string text, string cause)
    {
        scratch.Write("greylist.toml.undo", text);

        Assert.Contains(cause, Assert.Throws<InputException>(() => UndoRecord.Load(scratch["greylist.toml"])).Message);
    }

    private static byte[] Bytes(string text) => Encoding.UTF8.GetBytes(text);
}
